"""Energy, avoided CO2 and net profit of added PV, and the increases that matter most."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from fairdhc.analysis._arrays import Rows
from fairdhc.analysis.best_increase import Finance, Ledger, Region, amounts, net_profit
from fairdhc.analysis.curtailment import Fleet
from fairdhc.analysis.sizing import own_sizes
from fairdhc.analysis.variables import described

__all__ = ["Finance", "Region", "evaluate", "sweep"]


def evaluate(
    export_limit_mw: ArrayLike | Rows,
    solar: ArrayLike,
    base_mw: ArrayLike,
    *,
    step_minutes: float,
    increases: ArrayLike,
    regions: Sequence[Region] = (),
    carbon_prices_usd_per_t: ArrayLike = (100.0,),
    pv_footprint_g_per_kwh: float = 40.0,
    finance: Finance | None = None,
) -> xr.Dataset:
    """Return each node's energies (MWh), avoided CO2 (t) and money (USD) at each increase.

    Args:
        export_limit_mw: (time, node) dynamic hosting capacity. Steps with NaN are left out.
        solar: (time,) or (time, node) PV output per unit of its peak.
        base_mw: (node,) base PV size, usually the static limit.
        step_minutes: The length of a step.
        increases: Relative capacity increases; 0.5 is 50% more PV.
        regions: The regions to value the energy in.
        carbon_prices_usd_per_t: The carbon prices to value avoided CO2 at.
        pv_footprint_g_per_kwh: The life-cycle emissions of PV.
        finance: The cost of PV and the value of its energy. Each that is not zero adds a variable,
            `pv_cost` or `energy_revenue`, and enters `net_profit`.
    """
    fleet = Fleet(export_limit_mw, solar, base_mw)
    ledger = Ledger(
        fleet, step_minutes, regions, carbon_prices_usd_per_t, pv_footprint_g_per_kwh, finance
    )
    return described(_with_profit(ledger.at(amounts(increases, "capacity increases"))))


def sweep(
    export_limit_mw: ArrayLike | Rows,
    solar: ArrayLike,
    base_mw: ArrayLike,
    *,
    step_minutes: float,
    increases: ArrayLike,
    regions: Sequence[Region] = (),
    carbon_prices_usd_per_t: ArrayLike = (100.0,),
    pv_footprint_g_per_kwh: float = 40.0,
    finance: Finance | None = None,
    curtailment_shares: ArrayLike = (0.01, 0.05, 0.1),
    size_each_node: bool = False,
) -> xr.Dataset:
    """Return the feeder's totals of `evaluate`, and two kinds of exact increase.

    `optimal_increase` is the smallest increase with the highest net profit. It is infinite if
    profit never falls, which takes free curtailment and free PV; `optimal_net_profit` is then its
    upper bound.
    `increase_at_share` is the largest increase at which curtailed energy stays within each of
    `curtailment_shares` of the base energy, NaN if there is none. Neither depends on `increases`.
    Variables that start with `node_` give each node's part. `size_each_node` adds the variables
    with `own_` in their name: the size at which each node earns most, and what it yields.
    """
    fleet = Fleet(export_limit_mw, solar, base_mw)
    ledger = Ledger(
        fleet, step_minutes, regions, carbon_prices_usd_per_t, pv_footprint_g_per_kwh, finance
    )
    grid = np.unique(amounts(increases, "capacity increases"))
    exact = ledger.search(np.unique(amounts(curtailment_shares, "curtailment shares")))
    found = np.append(exact["optimal_increase"], exact["increase_at_share"])
    nodes = ledger.at(np.unique([*grid, *found[np.isfinite(found)]]))

    result = _with_profit(nodes.sel(capacity_increase=grid).sum("node")).assign(exact.data_vars)
    result["node_base_capacity"] = nodes["base_capacity"]
    result["node_base_energy"] = nodes["base_energy"]
    for suffix, increase in ("optimum", exact.optimal_increase), ("share", exact.increase_at_share):
        finite = np.isfinite(increase)
        increase = increase.where(finite, grid[0])
        there = nodes[["added_energy", "curtailed_energy"]].sel(capacity_increase=increase)
        there = there.drop_vars("capacity_increase")
        there["capacity"] = (1 + increase) * nodes["base_capacity"]
        for name, values in there.where(finite).items():
            result[f"node_{name}_at_{suffix}"] = values
    base = ledger.base.sum(axis=1)
    covered = base[ledger.priced] / base[0] if base[0] > 0 else np.full(len(regions), np.nan)
    result["moer_coverage"] = "region", covered
    room = fleet.headroom(ledger.weights[:1]).sum()
    result["added_energy_limit"] = room + result["base_curtailed_energy"]
    if size_each_node:
        result = result.assign(own_sizes(ledger).data_vars)
        result["own_net_profit"] = result["node_own_net_profit"].sum("node")
        gain = result["own_net_profit"] - result["optimal_net_profit"]
        result["own_size_gain"] = gain.where(abs(gain) > 1e-9 * abs(result["own_net_profit"]), 0.0)
    return described(result)


def _with_profit(result: xr.Dataset) -> xr.Dataset:
    revenue = result["carbon_price"] * result["avoided_co2"]
    optional = (result.get(name, 0.0) for name in ("energy_revenue", "pv_cost"))
    profit = net_profit(revenue, result["curtailment_cost"], *optional)
    return result.assign(carbon_revenue=revenue, net_profit=profit)
