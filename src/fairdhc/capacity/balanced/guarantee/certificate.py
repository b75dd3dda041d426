"""Runs the proof for a block of steps, with the tangent point that suits each step."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairdhc.capacity.balanced.guarantee.enclosure import enclose
from fairdhc.capacity.balanced.layout import Layout
from fairdhc.capacity.balanced.limits import Limits
from fairdhc.capacity.balanced.steps import Steps
from fairdhc.capacity.envelope import KINDS, Binding
from fairdhc.grid.balanced.distflow import State
from fairdhc.grid.balanced.feeder import Floats

# Where the tangents touch, as fractions of the export corner. The highest voltage is at that corner
# on most feeders, but nearer the base case on those whose voltage falls again with more export.
ANCHORS = (1.0, 0.0, 0.5)
_STALE = 0.02
RELAXED_ALLOWANCE = 2e-4
"""Shunts and a demand band enter the proof as intervals, so with them it cannot show "no worse
than without DERs" exactly. Relaxed limits then get this room in `v`, `l` and `P`."""


class Certificate:
    """Tests boxes at the steps of one block, for given (step, node) ratios of q to p in export."""

    def __init__(self, steps: Steps, ratio: Floats | None = None) -> None:
        self._ratio = np.zeros((1, steps.layout.nodes)) if ratio is None else ratio
        self._steps, self._worst = steps, np.empty((len(steps), 2))
        self._kernel = enclose(
            steps.layout.has_shunts, bool((steps.layout.x < 0).any()), steps.limits.directed
        )
        self._limits = _limits(steps)
        self._tangents: dict[float, tuple[Floats, State]] = {}
        self._arguments = {
            **steps.arguments(),
            **self._limits._asdict(),
            **proof_tables(steps.layout),
            "ratio": self._ratio,
            "worst": self._worst,
        }

    def excess(
        self, rows: NDArray[np.int64], export_size: Floats, import_size: Floats
    ) -> tuple[Floats, NDArray[np.int64]]:
        """At the given steps of the (step, node) sizes: the worst excess, and its limit.

        A box is safe if its excess is at most zero.
        """
        best = np.zeros((len(self._steps), 2))
        best[:, 0], todo = np.nan, rows
        arguments = {**self._arguments, "export_size": export_size, "import_size": import_size}
        for anchor in ANCHORS:
            if not len(todo):
                break
            tangent = self._tangent(anchor, todo, export_size)
            arguments |= {f"tangent_{name}": values for name, values in tangent._asdict().items()}
            self._kernel(todo, self._steps.layout.size + 1, arguments)
            better = todo[~(best[todo, 0] <= self._worst[todo, 0])]
            best[better] = self._worst[better]
            excess, kind = best[todo, 0], best[todo, 1] % KINDS
            todo = todo[np.isinf(excess) | ((excess > 0) & (kind == Binding.OVERVOLTAGE))]
        return best[rows, 0], best[rows, 1].astype(np.int64)

    def _tangent(self, anchor: float, rows: NDArray[np.int64], export_size: Floats) -> State:
        """Any tangent point is valid, so one is kept until the export corner has moved."""
        if anchor == 0:
            return self._steps.base
        if anchor not in self._tangents:
            self._tangents[anchor] = (
                export_size * np.nan,
                State(*np.empty((3, *self._steps.p.shape))),
            )
        corner, state = self._tangents[anchor]
        wanted = export_size[rows]
        moved = np.abs(wanted - corner[rows]).sum(axis=1)
        stale = rows[~(moved <= _STALE * wanted.sum(axis=1))]
        if len(stale):
            corner[stale] = export_size[stale]
            self._steps.flow_at(anchor * corner, self._ratio, rows=stale, out=state)
        return state


def _limits(steps: Steps) -> Limits:
    rows, (least_p, most_p, least_q, most_q) = steps.relaxed, steps.injections
    if len(rows) and not steps.layout.has_shunts:
        rows = rows[((least_p[rows] < most_p[rows]) | (least_q[rows] < most_q[rows])).any(axis=1)]
    if not len(rows):
        return steps.limits
    alone, limits, room = steps.extremes, steps.limits, np.zeros((len(steps), 1))
    room[rows] = RELAXED_ALLOWANCE
    with np.errstate(divide="ignore"):
        return Limits(
            np.minimum(limits.v_low, alone.v_dn - room),
            np.maximum(limits.v_high, alone.v_up + room),
            np.minimum(limits.per_rating, 1 / (alone.l_up * (1 + room))),
            np.minimum(limits.p_low, alone.P_dn - room * np.abs(alone.P_dn)),
            np.maximum(limits.p_high, alone.P_up + room * np.abs(alone.P_up)),
            np.minimum(limits.per_outward, 1 / (alone.l_towards(1) * (1 + room))),
            np.minimum(limits.per_inward, 1 / (alone.l_towards(-1) * (1 + room))),
        )


@lru_cache(maxsize=256)
def proof_tables(layout: Layout) -> dict[str, Any]:
    """Sums along the paths, and the DERs in an order that keeps each subtree's together."""
    size = layout.size
    inductive, z2 = np.maximum(layout.x, 0), layout.r**2 + layout.x**2
    path_r, path_x, above = np.zeros(size + 1), np.zeros(size + 1), layout.above.tolist()
    count = np.append(layout.node >= 0, 0)
    for i in reversed(range(size)):
        count[above[i]] += count[i]
    first, vacant = np.zeros((2, size + 1), dtype=np.int64)
    for i in range(size):
        path_r[i], path_x[i] = path_r[above[i]] + layout.r[i], path_x[above[i]] + inductive[i]
        first[i] = vacant[above[i]]
        vacant[above[i]] += count[i]
        vacant[i] = first[i] + (layout.node[i] >= 0)
    return {
        "inductive": inductive,
        "z2": z2,
        "path_r": path_r,
        "path_x": path_x,
        "own_drop": 2 * (path_r[above] * layout.r + path_x[above] * inductive) + z2,
        "first_der": first,
        "last_der": first + count,
        "ders_by_subtree": layout.der_bus[np.argsort(first[layout.der_bus])],
    }
