"""The alternative to dynamic limits: an oversized array behind a fixed cap, the static limit."""

from typing import Any

import numpy as np
import xarray as xr

from fairdhc.analysis._arrays import Floats, Rows, Table, pieces
from fairdhc.analysis.economics import evaluate, sweep

PREFIX = "fixed_cap_"

_ENERGIES = ["added_energy", "curtailed_energy"]
_MONEY = ["avoided_co2", "carbon_revenue", "energy_revenue", "curtailment_cost", "net_profit"]
_BEST = ["optimal_increase", "optimal_net_profit", "own_net_profit"]


def capped(export_limit_mw: Table, cap_mw: Floats) -> Table:
    """Hold (time, node) limits at each node's cap.

    A limit below the cap, which only a relaxed step has, still applies: the comparison must not
    credit the cap with export that the feeder cannot take.
    """

    def read(rows: slice) -> Floats:
        return np.asarray(np.minimum(export_limit_mw[rows], cap_mw))

    large = isinstance(export_limit_mw, Rows)
    return Rows(export_limit_mw.shape, read) if large else read(slice(None))


def fixed_cap_totals(limit: Table, solar: Floats, base_mw: Floats, **options: Any) -> xr.Dataset:
    """Return the totals of `sweep` under `capped` limits, their names starting with `PREFIX`.

    `options` are the keywords of `sweep`, or without `regions` those of `evaluate`.
    """
    fleet = _pooled(limit, solar, base_mw)
    if not options.get("regions"):
        totals = evaluate(*fleet, **options)[_ENERGIES].sum("node")
    else:
        swept = sweep(*fleet, **options)
        totals = swept[[name for name in _ENERGIES + _MONEY + _BEST if name in swept]]
        nodal = [f"{name}_at_optimum" for name in ("capacity", *_ENERGIES)]
        for name in [*nodal, "own_capacity"]:
            if f"node_{name}" in swept:
                totals[name] = swept[f"node_{name}"].sum("node", skipna=False)
    return totals.rename({name: f"{PREFIX}{name}" for name in totals})


def under_fixed_cap(data: xr.Dataset) -> xr.Dataset | None:
    """Return a sweep's fixed cap under the names of its dynamic limits; None if it has none."""
    names = {name: str(name).removeprefix(PREFIX) for name in data if str(name).startswith(PREFIX)}
    return data[list(names)].rename(names) if names else None


def _pooled(limit: Table, solar: Floats, base_mw: Floats) -> tuple[Table, Floats, Floats]:
    """Merge the nodes into one if they share their sun and all sit at their base at every step."""
    if solar.ndim > 1:
        return limit, solar, base_mw
    total = np.empty((limit.shape[0], 1))
    for rows, part in pieces(limit):
        solved = np.isfinite(part).all(axis=1)
        if (part[solved] != base_mw).any():
            return limit, solar, base_mw
        total[rows, 0] = np.where(solved, base_mw.sum(), np.nan)
    return total, solar, base_mw.sum(keepdims=True)
