"""Shrinks a box until the proof holds. One factor for all nodes keeps the shares as they were."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairdhc.capacity.balanced.guarantee.certificate import Certificate
from fairdhc.capacity.balanced.search import largest_scale
from fairdhc.grid.balanced.feeder import Floats

# The factors are found to within these.
_EXPORT_TOLERANCE, _IMPORT_TOLERANCE = 5e-4, 5e-3
# The import corner of (P1) lies exactly on a limit, where no proof in floating point can hold.
_IMPORT_FIRST = 1 - 1e-5
# Where export sits exactly on a limit, the slightest loosening of the bounds shuts import out.
# Export then gives up this fraction, if that wins back all of the import box or this part of it.
_RESERVE, _WORTH_RESERVE = 2e-3, 0.1


class Scale(NamedTuple):
    """Per step: the factor on one side of the box, and the limit that set it (or 0)."""

    factor: Floats
    limit: NDArray[np.int64]

    @classmethod
    def whole(cls, steps: int) -> Scale:
        """No shrinking."""
        return cls(np.ones(steps), np.zeros(steps, dtype=np.int64))


def shrink_export(
    certificate: Certificate, rows: NDArray[np.int64], export_size: Floats, floor: Floats
) -> Scale:
    """The largest safe part of the export box, around a `floor` of import that is safe alone."""
    scale = Scale.whole(len(export_size))

    def trial(rows: NDArray[np.int64], factor: Floats) -> tuple[Floats, NDArray[np.int64]]:
        size[rows] = export_size[rows] * factor[:, np.newaxis]
        return certificate.excess(rows, size, floor)

    size = export_size.copy()
    scale.factor[rows], scale.limit[rows] = largest_scale(
        trial,
        rows,
        scale.factor[rows],
        most=1.0,
        relative=_EXPORT_TOLERANCE,
        absolute=_EXPORT_TOLERANCE**2,
    )
    return scale


def shrink_box(
    certificate: Certificate,
    rows: NDArray[np.int64],
    export_size: Floats,
    import_size: Floats,
    floor: Floats,
) -> tuple[Scale, Scale]:
    """The `floor` of import comes first, then export, then the largest safe part of import.

    The factor on import takes no node below its floor.
    """
    imported = Scale.whole(len(import_size))
    imported.factor[:] = _IMPORT_FIRST
    nearly_all = np.maximum(import_size * _IMPORT_FIRST, floor)
    rows = rows[certificate.excess(rows, export_size, nearly_all)[0] > 0]
    exported = shrink_export(certificate, rows, export_size, floor)
    rows = rows[import_size[rows].any(axis=1)]
    if not len(rows):
        return exported, imported

    def fit_import(rows: NDArray[np.int64], first: Floats) -> None:
        export, size = export_size * exported.factor[:, np.newaxis], import_size.copy()

        def trial(rows: NDArray[np.int64], factor: Floats) -> tuple[Floats, NDArray[np.int64]]:
            size[rows] = np.maximum(import_size[rows] * factor[:, np.newaxis], floor[rows])
            return certificate.excess(rows, export, size)

        imported.factor[rows], imported.limit[rows] = largest_scale(
            trial,
            rows,
            first,
            most=_IMPORT_FIRST,
            relative=0.0,
            absolute=_IMPORT_TOLERANCE,
        )

    # An export box that had to shrink most likely leaves no room at all.
    fit_import(rows, np.where(exported.factor[rows] < 1, _IMPORT_TOLERANCE, _IMPORT_FIRST))

    rows = rows[imported.factor[rows] < 1 - 5 * _RESERVE]
    reduced = exported.factor * (1 - _RESERVE)
    hoped = np.minimum(imported.factor + _WORTH_RESERVE, _IMPORT_FIRST)
    box = (
        export_size * reduced[:, np.newaxis],
        np.maximum(import_size * hoped[:, np.newaxis], floor),
    )
    rows = rows[certificate.excess(rows, *box)[0] <= 0]
    exported.factor[rows] = reduced[rows]
    fit_import(rows, np.full(len(rows), _IMPORT_FIRST))
    imported.factor[rows] = np.maximum(imported.factor[rows], hoped[rows])
    return exported, imported
