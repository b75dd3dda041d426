"""The size at which each node earns most.

A node's export limit does not depend on what the others do, so each is sized alone. Its profit is
piecewise linear in its size, with a kink at limit / solar for each step, and all kinks are tried.
Sizes are in MW and not multiples of the base, so a node without base PV can get some.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from fairdhc.analysis._arrays import ZERO_MW, Floats, Table, pieces
from fairdhc.analysis.best_increase import Ledger

_HELD_VALUES = 1 << 23
_YIELDS = ("capacity", "added_energy", "curtailed_energy")


def own_sizes(ledger: Ledger) -> xr.Dataset:
    """Return each node's best size of at least its base, with its energies and net profit.

    Of equally profitable sizes it is the smallest. Where profit has no peak, size and energies are
    NaN and the profit is its upper bound.
    """
    nodes = [_best(ledger, node, limit) for node, limit in enumerate(_columns(ledger.fleet.limit))]
    names, dims = (*_YIELDS, "net_profit"), ("region", "carbon_price", "node")
    found = zip(names, np.stack(nodes, axis=-1), strict=True)
    return xr.Dataset({f"node_own_{name}": (dims, v) for name, v in found}, ledger.coords)


def recommended(economics: xr.Dataset) -> xr.Dataset:
    """Put the nodes' own sizes, if the sweep has them, in the place of the common optimum.

    That replaces `optimal_net_profit` and the variables `node_*_at_optimum`.
    """
    if "own_net_profit" not in economics:
        return economics
    nodal = {f"node_{name}_at_optimum": economics[f"node_own_{name}"] for name in _YIELDS}
    return economics.assign(nodal | {"optimal_net_profit": economics["own_net_profit"]})


def _columns(limit: Table) -> Iterator[Floats]:
    """Yield each node's limits, reading a large table once for each group of nodes.

    The groups share one buffer, so use each node's limits before asking for the next.
    """
    steps, nodes = limit.shape
    width = max(1, _HELD_VALUES // steps)
    held = np.empty((min(width, nodes), steps))
    for first in range(0, nodes, width):
        group = held[: nodes - first]
        for rows, part in pieces(limit):
            group[:, rows] = part[:, first : first + width].T
        yield from group


def _best(ledger: Ledger, node: int, limit: Floats) -> Floats:
    """One node's size, added and curtailed energy and profit, as (4, region, carbon price)."""
    fleet = ledger.fleet
    base, solar = fleet.size[node], fleet.profile[:, node].astype(float)
    steps = np.flatnonzero(fleet.solved & (solar > 0))
    kinks = limit[steps] / solar[steps]
    order = kinks.argsort(kind="stable")
    steps, kinks = steps[order], kinks[order]
    per_mw = ledger.weights[:, steps] * solar[steps]

    # Column k sums over the first k steps, which are at their limit, or over the others.
    capped, at_limit, uncapped = np.zeros((3, len(per_mw), steps.size + 1))
    capped[:, 1:], at_limit[:, 1:] = per_mw.cumsum(axis=1), (per_mw * kinks).cumsum(axis=1)
    uncapped[:, :-1] = per_mw[:, ::-1].cumsum(axis=1)[:, ::-1]
    first = int(np.searchsorted(kinks, base, side="right"))
    sizes = np.append(base, kinks[first:])
    capped, at_limit, uncapped = capped[:, first:], at_limit[:, first:], uncapped[:, first:]
    added = (sizes - base) * uncapped + at_limit - base * capped
    curtailed = sizes * capped - at_limit
    # What the base PV would lose by itself does not count against the added PV.
    added, caused = added - added[:, :1], curtailed - curtailed[:, :1]
    # A limit under one watt is a solver's zero, and no reason to build.
    real = np.append(True, limit[steps[first:]] >= ZERO_MW)

    found = np.empty((4, len(ledger.usd_per_mwh), len(ledger.usd_per_t)))
    for region, free in enumerate(ledger.free):
        profit = ledger.profit(region, sizes - base, added, caused)
        top = profit.max(axis=1, where=real, initial=-np.inf)
        best = ((profit >= (top - 1e-13 * abs(top))[:, None]) & real).argmax(axis=1)
        endless = free & (best > 0) & (profit[:, -1] >= top - 1e-9 * abs(top))
        there = sizes[best], added[0, best].clip(0), curtailed[0, best].clip(0)
        found[:3, region], found[3, region] = np.where(endless, np.nan, there), top + 0.0
    return found
