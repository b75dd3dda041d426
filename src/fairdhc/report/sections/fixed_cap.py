"""The part of the answer that sets dynamic limits against a fixed export cap."""

import numpy as np
import xarray as xr

from fairdhc.analysis.fixed_cap import under_fixed_cap
from fairdhc.exhibits.finance import usd
from fairdhc.exhibits.words import decimals_for, money_unit, number, power_unit
from fairdhc.report.blocks import Block, Grid, Text
from fairdhc.report.results import Study

QUESTION = "What do dynamic limits add?"


def fixed_cap_verdict(study: Study) -> list[Block]:
    """Answer `QUESTION` for the scenario of the headline, if any added PV pays."""
    fixed, name = _fixed(study), study.best_scenario
    dynamic = float(study.recommended["optimal_net_profit"].sel(scenario=name))
    if fixed is None or not dynamic > 0:
        return []
    profits = fixed["optimal_net_profit"]
    own, rival = float(profits.sel(scenario=name)), str(profits.idxmax().item())
    text = "With export capped at the static limit, which needs no control signal, "
    if own > 0:
        text += f"an oversized array earns {_against(own, dynamic)}."
    else:
        text += f"no oversizing pays, so dynamic limits add all {usd(dynamic)}."
    if (most := float(profits.max())) > own * (1 + 1e-6):
        text += f" The best fixed cap, that of {study.labels[rival]}, earns {usd(most)}."
    if np.isnan(fixed["capacity"].sel(scenario=name)):
        text += " Profit has no peak, so these are upper bounds."
    return [Text(text, opening=QUESTION)]


def fixed_cap_table(study: Study) -> list[Block]:
    """Compare each scenario's best size under a fixed cap with its best under dynamic limits."""
    if (fixed := _fixed(study)) is None:
        return []
    best = study.recommended
    dynamic, profit = best["optimal_net_profit"], fixed["optimal_net_profit"]
    size = best["node_capacity_at_optimum"].sum("node", skipna=False)
    factor, watts = power_unit(float(best["base_capacity"].max()))
    decimals = decimals_for(factor * float(best["base_capacity"].max()))
    scale, unit = money_unit(float(dynamic.max()))
    rows = [
        ["Under a fixed cap"],
        [f"Best PV capacity ({watts})", *_cells(factor * fixed["capacity"], decimals)],
        [f"Net profit ({unit})", *_cells(profit / scale)],
        ["Share of the dynamic profit (%)", *_cells(100 * profit / dynamic.where(dynamic > 0))],
        ["What dynamic limits add"],
        [f"More PV capacity ({watts})", *_cells(factor * (size - fixed["capacity"]), decimals)],
        [f"More net profit ({unit})", *_cells((dynamic - profit) / scale)],
    ]
    caption = (
        "Each node's export is capped at its static limit, and the array behind the cap is "
        "oversized. Both choices are at their own most profitable size and at the same prices. "
        "What it costs to compute and send dynamic limits is not counted."
    )
    if any("–" in row for row in rows):
        caption += " A dash means that profit has no peak, or that no added PV pays."
    return [Grid("fixed-cap", ["Quantity", *study.labels.values()], rows, caption)]


def _fixed(study: Study) -> xr.Dataset | None:
    """The fixed cap's `capacity` and `optimal_net_profit`, sized by the study's own rule."""
    if (fixed := under_fixed_cap(study.economics)) is None:
        return None
    if study.sized_by_node:
        return fixed.assign(
            capacity=fixed["own_capacity"], optimal_net_profit=fixed["own_net_profit"]
        )
    return fixed.assign(capacity=fixed["capacity_at_optimum"])


def _against(fixed: float, dynamic: float) -> str:
    gain = dynamic - fixed
    if abs(gain) <= 1e-6 * dynamic:
        return f"the same {usd(fixed)}: dynamic limits add nothing"
    return (
        f"{usd(fixed)}, or {number(100 * fixed / dynamic)}% of the {usd(dynamic)} above: "
        f"dynamic limits add {usd(gain)}"
    )


def _cells(values: xr.DataArray, decimals: int = 1) -> list[str]:
    return [number(value, decimals) for value in values.values]
