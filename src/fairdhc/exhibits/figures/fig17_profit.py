"""Figure 17: carbon revenue, curtailment cost and net profit against the capacity increase."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from fairdhc.analysis.fixed_cap import under_fixed_cap
from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.figures.fixed_cap import fixed_cap_curve, fixed_cap_key, fixed_cap_words
from fairdhc.exhibits.figures.profit import (
    keep_peaks_readable,
    mark_peak,
    peak_key,
    peak_words,
    zero_line,
)
from fairdhc.exhibits.figures.relaxed import relaxed_words
from fairdhc.exhibits.figures.style import increase_curves, top_legend
from fairdhc.exhibits.finance import finance_words
from fairdhc.exhibits.words import coverage, money_unit, number

SPEC = Spec(
    title="Carbon revenue, curtailment cost and net profit",
    inputs={"economics": "sweeps/economics.nc", "capacity": "sweeps/capacity.nc"},
    choices={"demand_case": None, "scenarios": None, "region": None, "carbon_price": None},
    size=(7.2, 5.4),
)

_PANELS = {
    "a": ("carbon_revenue", "Value of avoided CO₂", "Revenue"),
    "b": ("curtailment_cost", "Cost of curtailment", "Cost"),
    "c": ("net_profit", "Net profit", "Net profit"),
}


def draw(figure: Figure, context: Context) -> str:
    """Draw revenue and cost above their difference, and return the caption."""
    data = _with_sums(context.select("economics"))
    shown = dict(_PANELS)
    if sold := "energy_revenue" in data:
        shown["a"] = "revenue", "Value of avoided CO₂ and of energy", "Revenue"
    if built := "pv_cost" in data:
        shown["b"] = "cost", "Cost of curtailment and of PV", "Cost"
    scale, unit = money_unit(float(max(abs(data[name]).max() for name, *_ in shown.values())))
    panels = figure.subplot_mosaic("ab;cc", height_ratios=[1, 1.25])
    for letter, (name, title, quantity) in shown.items():
        lines = increase_curves(panels[letter], context, data[name] / scale)
        panels[letter].set(title=f"({letter}) {title}", ylabel=f"{quantity} ({unit})")
    zero_line(panels["c"])
    starred = [
        mark_peak(panels["c"], data.sel(scenario=name), scale, line)
        for name, line in zip(context.settings["scenarios"], lines, strict=True)
    ]
    rival = ""
    if (fixed := under_fixed_cap(data)) is not None:
        best = int(data["optimal_net_profit"].values.argmax())
        fixed = _with_sums(fixed.assign(data[["pv_cost"] * built].data_vars)).isel(scenario=best)
        for letter, (name, *_) in shown.items():
            fixed_cap_curve(panels[letter], fixed[name] / scale, lines[best])
        starred.append(mark_peak(panels["c"], fixed, scale, lines[best]))
        lines.append(fixed_cap_key(lines[best]))
        rival = fixed_cap_words(context.label(fixed["scenario"].item()))
        rival += f" Its maximum: {peak_words(fixed, fixed)}."
    if any(starred):
        lines.append(peak_key())
    cut = keep_peaks_readable(panels["c"], scale, data, fixed)
    top_legend(figure, lines)
    settings = context.settings
    return (
        f"(a) The value of avoided CO₂ at {settings['carbon_price']:g} USD/t"
        f"{' and of the added energy' * sold}, (b) the cost of "
        f"curtailment at {float(data['curtailment_price']):g} USD/kWh"
        f"{' and of the added PV' * built}, and (c) their difference, "
        f"in {context.region_label(settings['region'])} at {settings['demand_case']} demand, over "
        f"{coverage(data.attrs)}. {finance_words(data.attrs)}{_verdict(context, data)}{rival}"
        + (" Deeper losses run off the bottom of (c)." if cut else "")
        + relaxed_words(context)
    )


def _with_sums(data: xr.Dataset) -> xr.Dataset:
    return data.assign(
        revenue=data["carbon_revenue"] + data.get("energy_revenue", 0),
        cost=data["curtailment_cost"] + data.get("pv_cost", 0),
    )


def _verdict(context: Context, data: xr.Dataset) -> str:
    best = data.isel(scenario=int(data["optimal_net_profit"].values.argmax()))
    increase, profit = float(best["optimal_increase"]), float(best["optimal_net_profit"])
    if increase == 0:
        return "No increase is profitable at these prices."
    if np.isinf(increase):
        return "Curtailment is free, so net profit has no peak."
    scale, unit = money_unit(abs(profit))
    common = " of one increase for all nodes" * ("own_net_profit" in data)
    return (
        f"The highest net profit{common} is {number(profit / scale)} {unit}, for "
        f"{context.label(best['scenario'].item())} at Δc = {number(100 * increase)}%."
    )
