"""The sweeps and summaries as tidy tables: one row per case, units in the column names."""

import pandas as pd
import xarray as xr

from fairdhc.analysis.fixed_cap import PREFIX
from fairdhc.analysis.variables import column_name

_CASE = ["demand_case", "scenario"]
_MARKET = [*_CASE, "region", "carbon_price"]


def economics_frames(economics: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Split the result of `sweep_study` into the tables energy, profit, optimum, shares, nodes."""
    energies = ["added_energy", "curtailed_energy"]
    data = economics.copy()
    for point in ("optimum", "share"):
        for name in ("capacity", *energies):
            total = data[f"node_{name}_at_{point}"].sum("node", skipna=False)
            data[f"{name}_at_{point}"] = total
    percentages = [str(name) for name in data if str(name).endswith("_base")]
    money = ["avoided_co2", "carbon_revenue", "energy_revenue", "curtailment_cost", "pv_cost"]
    money = [name for name in (*money, "net_profit") if name in data]
    own = [name for name in ("own_net_profit", "own_size_gain") if name in data]
    nodal = [str(name) for name in data if str(name).startswith("node_own_")]
    optimum, share = (
        [f"{n}_at_{p}" for n in ("capacity", *energies)] for p in ("optimum", "share")
    )
    base = ["base_capacity", "base_energy"]
    best = ["optimal_increase", "optimal_net_profit", *optimum, *own]

    def fixed(*names: str) -> list[str]:
        return [PREFIX + name for name in names if PREFIX + name in data]

    lost = [name for name in ("base_curtailed_energy",) if name in data]
    energy = base + energies + percentages + lost + fixed(*energies)
    return {
        "energy": _frame(data, [*_CASE, "capacity_increase"], energy),
        "profit": _frame(data, [*_MARKET, "capacity_increase"], money + fixed(*money)),
        "optimum": _frame(data, _MARKET, best + fixed(*best, "own_capacity")),
        "shares": _frame(data, [*_CASE, "curtailment_share"], ["increase_at_share", *share]),
        "nodes": _frame(
            data, [*_MARKET, "node"], [f"node_{name}" for name in base + optimum] + nodal
        ),
    }


def capacity_frames(capacity: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Split the result of `summarise_study` into the tables capacity, static_limits, binding."""
    totals = [str(name) for name, values in capacity.items() if set(values.dims) == set(_CASE)]
    nodal = [
        str(name) for name, values in capacity.items() if set(values.dims) - set(_CASE) == {"node"}
    ]
    counts = ["binding_steps", "import_binding_steps"]
    binding = _frame(capacity, [*_CASE, "limit", "bus"], counts)
    return {
        "capacity": _frame(capacity, _CASE, totals),
        "static_limits": _frame(capacity, [*_CASE, "node"], nodal),
        "binding": binding[binding[counts].any(axis=1)].reset_index(drop=True),
    }


def sensitivity_frame(sensitivity: xr.Dataset) -> pd.DataFrame:
    """Flatten the result of `sensitivity_study`."""
    at_increase = ["capacity_increase", "added_of_own_base", "curtailed_of_own_base"]
    at_share = ["curtailment_share", "increase_at_share"]
    names = ["clipped_share", "base_energy", *at_increase, *at_share]
    return _frame(sensitivity.reset_coords(), [*_CASE, "dc_ac_ratio"], names)


def guarantee_frame(summary: xr.Dataset) -> pd.DataFrame:
    """Flatten the costs of the guarantee and the totals of its sample."""
    return _frame(
        summary, _CASE, [str(name) for name, v in summary.items() if v.ndim == len(_CASE)]
    )


def _frame(data: xr.Dataset, keys: list[str], names: list[str]) -> pd.DataFrame:
    frame = data[names].reset_coords(drop=True).to_dataframe(keys).reset_index()

    def heading(name: str) -> str:
        # A total has the unit of its nodal variable, and a table of nodes needs no prefix.
        known = f"node_{name}" if f"node_{name}" in data else name
        return column_name(known).removeprefix("node_")

    return frame.rename(columns=heading)
