"""Certifies each outlet of a substation on its own, where nothing ties the outlets together.

The substation's voltage is fixed, so what happens behind one outgoing branch cannot affect
another. Without a substation limit or a fairness constraint, each gets its own factors.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairdhc.capacity.balanced.guarantee.certificate import Certificate
from fairdhc.capacity.balanced.guarantee.shrink import shrink_box, shrink_export
from fairdhc.capacity.balanced.layout import Layout
from fairdhc.capacity.balanced.problem import Answer, Problem
from fairdhc.capacity.balanced.steps import Steps
from fairdhc.capacity.envelope import KINDS
from fairdhc.grid.balanced.feeder import Floats


class Safe(NamedTuple):
    """The certified (step, node) sizes, and per step the limit that took the most, or 0."""

    size: Floats
    limit: NDArray[np.int64]


class _Outlet(NamedTuple):
    """A part of the feeder, with the positions of its buses and nodes in the whole."""

    layout: Layout
    buses: NDArray[np.int64]
    nodes: NDArray[np.int64]


def safe_sizes(
    problem: Problem,
    rows: NDArray[np.int64],
    export: Answer,
    import_size: Floats | None = None,
    floor: Floats | None = None,
) -> list[Safe]:
    """The safe part of the export box and, if one is given, of the import box around it.

    A `floor` is import that is safe on its own, and that is kept whole.
    """
    floor = np.zeros_like(export.size) if floor is None else floor
    sizes = [export.size] if import_size is None else [export.size, import_size]
    found = [Safe(size.copy(), np.zeros(len(size), dtype=np.int64)) for size in sizes]
    most_lost = np.zeros((len(sizes), len(problem)))
    tied = problem.cone > 1 or problem.layout.has_substation_limit
    for outlet in _outlets(problem.layout, tied):
        certificate = Certificate(_within(problem, outlet), export.ratio.take(outlet.nodes, axis=1))
        own = [size.take(outlet.nodes, axis=1) for size in sizes]
        kept = floor.take(outlet.nodes, axis=1)
        if import_size is None:
            scales = [shrink_export(certificate, rows, own[0], kept)]
        else:
            scales = list(shrink_box(certificate, rows, own[0], own[1], kept))
        for safe, size, scale, most in zip(found, own, scales, most_lost, strict=True):
            safe.size[:, outlet.nodes] = size * scale.factor[:, np.newaxis]
            lost = size.sum(axis=1) * (1 - scale.factor)
            blamed = (scale.limit > 0) & (lost > most)
            bus, kind = np.divmod(scale.limit[blamed], KINDS)
            safe.limit[blamed], most[blamed] = kind + KINDS * outlet.buses[bus], lost[blamed]
    if import_size is not None:
        np.maximum(found[1].size, floor, out=found[1].size)
    return found


@lru_cache(maxsize=8)
def _outlets(layout: Layout, tied: bool) -> list[_Outlet]:
    parent, top = layout.parent, np.arange(layout.size)
    for i in np.flatnonzero((parent >= 0) & (parent[parent] >= 0)):
        top[i] = top[parent[i]]
    if tied or len(np.unique(top[parent >= 0])) == 1:
        return [_Outlet(layout, np.arange(len(top)), np.arange(layout.nodes))]
    found = []
    for first in np.unique(top[layout.der_bus]):
        buses = np.r_[parent[first], np.flatnonzero(top == first)]
        nodes = np.flatnonzero(top[layout.der_bus] == first)
        found.append(_Outlet(_part(layout, buses, nodes), buses, nodes))
    return found


def _part(layout: Layout, buses: NDArray[np.int64], nodes: NDArray[np.int64]) -> Layout:
    def renumbered(old: NDArray[np.int64], kept: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.where(old < 0, -1, np.searchsorted(kept, old))

    items = vars(layout).items()
    own: dict[str, Any] = {
        n: v[nodes if n == "der_bus" else buses] for n, v in items if isinstance(v, np.ndarray)
    }
    for name, kept in ("parent", buses), ("section", buses), ("der_bus", buses), ("node", nodes):
        own[name] = renumbered(own[name], kept)
    own["above"] = own["parent"] % (len(buses) + 1)
    return replace(layout, size=len(buses), **own)


def _within(steps: Steps, outlet: _Outlet) -> Steps:
    if outlet.layout is steps.layout:
        return steps
    groups: tuple[Any, ...] = steps.injections, steps.base, steps.extremes, steps.limits
    injections, base, extremes, limits = (
        type(group)(*(values.take(outlet.buses, axis=1) for values in group)) for group in groups
    )
    p, q = (values.take(outlet.buses, axis=1) for values in (steps.p, steps.q))
    same = steps.solved, steps.relaxed, steps.existing
    return Steps(outlet.layout, p, q, injections, base, extremes, limits, *same)
