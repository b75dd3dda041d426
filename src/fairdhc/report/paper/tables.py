"""The paper's four tables with our numbers beside them, and the likely causes of the gaps."""

import numpy as np
import pandas as pd
import xarray as xr

from fairdhc.exhibits.words import number, percent
from fairdhc.report.blocks import Grid
from fairdhc.report.paper import published
from fairdhc.report.paper.claims import Labels
from fairdhc.report.paper.ours import moer_g_per_kwh, span
from fairdhc.report.paper.published import SCENARIOS

_FEEDERS = {"four_bus": "4-bus", "ieee37": "IEEE-37"}
_BOUNDS = {"nazir": "Nazir 2021", "soc": "SOC"}
_IMPACTS = {
    "added_of_smallest_base": ("Added energy (%)", 1),
    "curtailed_of_smallest_base": ("Curtailed energy (%)", 1),
    "carbon_revenue": ("Value of avoided CO₂ (thousand USD)", 1e3),
    "curtailment_cost": ("Cost of curtailment (thousand USD)", 1e3),
}


def table1(boxes: pd.DataFrame) -> Grid:
    """Compare the total import and export under both bounds."""
    ours = {(r.feeder, r.bound): (r.import_mw, r.export_mw) for r in boxes.itertuples()}
    rows, worst = [], dict.fromkeys(_FEEDERS, 0.0)
    for (feeder, bound), theirs in published.TABLE1.items():
        mine = np.array(ours[feeder, bound], dtype=float)
        worst[feeder] = max(worst[feeder], abs(mine - theirs).max())
        rows.append([f"{_FEEDERS[feeder]}, {_BOUNDS[bound]}", _pair(theirs, 2), _pair(mine, 3)])
    caption = (
        f"Total import and export. The 4-bus entries differ by at most {worst['four_bus']:.3f} MW, "
        f"IEEE-37's by {worst['ieee37']:.2f} MW. The paper omits that feeder's single-phase "
        "impedances and load; we take phase A's self impedances and a third of each spot load."
    )
    return Grid("paper-table1", ["Feeder and bound", "Paper (MW)", "Ours (MW)"], rows, caption)


def table2(step: pd.DataFrame, capacity: xr.Dataset, labels: Labels) -> Grid:
    """Compare the totals at one step, beside our highest of the year."""
    highest = capacity["max_total_export_limit"].sel(demand_case="nominal").to_series()
    rows = []
    for ours in step[step["scenario"].isin(published.TABLE2)].to_dict("records"):
        name = ours["scenario"]
        total, nodes = published.TABLE2[name]
        totals = [number(x, 2) for x in (total, ours["total_export_mw"], highest[name])]
        rows.append([labels[name], *totals, str(nodes), str(ours["nonzero_nodes"])])
    header = ["Scenario", "Paper (MW)", "Ours (MW)", "Our highest (MW)"]
    header += ["Paper, nodes served", "Ours, nodes served"]
    caption = (
        f"Total export, ours at {number(step['total_demand_mw'].iloc[0], 2)} MW of demand. The "
        "paper's step is likely near peak demand, so our highest is the closer match. Which "
        "nodes are served depends on its unpublished demand."
    )
    return Grid("paper-table2", header, rows, caption)


def table3(capacity: xr.Dataset, labels: Labels) -> Grid:
    """Compare the ranges of the total export limit."""
    rows, gaps = [], []
    for case, theirs in published.TABLE3.items():
        there = capacity.sel(demand_case=case, scenario=list(SCENARIOS))
        ours = np.column_stack([there[f"{end}_total_export_limit"] for end in ("min", "max")])
        gaps += list(100 * (ours / np.array(theirs) - 1).ravel())
        rows += [
            [f"{case.capitalize()} demand"],
            ["Paper", *(_pair(pair, 1) for pair in theirs)],
            ["Ours", *(_pair(pair, 2) for pair in ours)],
        ]
    caption = (
        f"Lowest and highest total export limit in MW. Ours differ by {span(gaps)}%. Total demand "
        "is calibrated to the paper's range, so the likely cause is its location: we follow "
        "IEEE's spot loads, the paper another feeder."
    )
    return Grid("paper-table3", ["Source", *(labels[s] for s in SCENARIOS)], rows, caption)


def table4(data: xr.Dataset, labels: Labels) -> Grid:
    """Compare energy and money, with ours at both readings of the paper's larger increase."""
    rows = []
    for increase, impacts in published.TABLE4.items():
        large = increase > 0.5
        for name, theirs in impacts.items():
            text, scale = _IMPACTS[name]
            rows.append([f"{text} at Δc = {'50 or 55%' if large else percent(increase)}"])
            rows.append(["Paper", *map(number, theirs)])
            for at in (0.55, 0.5) if large else (increase,):
                ours = data[name].sel(capacity_increase=at).values / scale
                rows.append([f"Ours, {percent(at)}" if large else "Ours", *map(number, ours)])
    small, big = published.TABLE4[0.05], published.TABLE4[0.55]
    total = np.add(big["added_of_smallest_base"], big["curtailed_of_smallest_base"])
    caption = (
        "Percentages are of the smallest base energy. The paper heads its larger increase 50%, "
        f"but added plus curtailed energy is {span(total / small['added_of_smallest_base'])} "
        "times that at 5%, which makes it 55%. It implies a base energy of "
        f"{published.implied_base_energy_mwh():,.0f} MWh and "
        f"{published.implied_moer_g_per_kwh():.0f} g/kWh; ours are "
        f"{float(data['base_energy'].min()):,.0f} and {moer_g_per_kwh(data):.0f}. Both scale the "
        "value of CO₂. Curtailment likely differs through the solar series' hours near its peak."
    )
    return Grid("paper-table4", ["Source", *(labels[s] for s in SCENARIOS)], rows, caption)


def _pair(values: tuple[float, float] | np.ndarray, decimals: int) -> str:
    return f"[{number(values[0], decimals)}, {number(values[1], decimals)}]"
