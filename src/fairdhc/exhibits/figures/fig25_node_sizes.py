"""Figure 25: each node's own best size, and what it earns over one increase for all."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.figures.style import top_legend
from fairdhc.exhibits.finance import finance_words, usd
from fairdhc.exhibits.words import coverage, decimals_for, money_unit, number

SPEC = Spec(
    title="A size for each node",
    inputs={"economics": "sweeps/economics.nc"},
    choices={"demand_case": None, "scenario": None, "region": None, "carbon_price": None},
    only_if="size_each_node",
    size=(7.2, 5.4),
)

_MOST_NAMED = 40
_STATIC, _COMMON, _OWN = "0.78", "#E69F00", "#0072B2"


def draw(figure: Figure, context: Context) -> str:
    """Draw one scenario's sizes above every scenario's profit, and return the caption."""
    settings = context.settings
    every = context.data["economics"].sel(
        {key: settings[key] for key in ("demand_case", "region", "carbon_price")}
    )
    one, label = every.sel(scenario=settings["scenario"]), context.label(settings["scenario"])
    rows = 0.45 + 0.33 * every.sizes["scenario"]
    figure.set_figheight(3.4 + rows)
    sizes, profits = figure.subplots(2, height_ratios=[2.2, rows])
    _sizes(sizes, one)
    sizes.set_title(f"(a) PV size under {label}")
    _profits(profits, context, every)
    top_legend(figure, [sizes.patches[0], *sizes.lines])
    gain, common = float(one["own_size_gain"]), float(one["optimal_increase"])
    versus = f"Δc = {number(100 * common)}%" if np.isfinite(common) else "any increase"
    return (
        "(a) Each node's static limit, its size at the most profitable increase common to all "
        f"nodes, and the size at which it earns most, under {label}. (b) Net profit of both "
        f"choices in each scenario, with the gain. In {context.region_label(settings['region'])} "
        f"at {settings['demand_case']} demand, {settings['carbon_price']:g} USD per tonne of CO₂ "
        f"and {float(one['curtailment_price']):g} USD per curtailed kWh, over "
        f"{coverage(one.attrs)}. {finance_words(one.attrs)}In (a), own sizes earn "
        f"{f'{usd(gain)} more than' if gain else 'the same as'} {versus} for all."
        + (
            " Where profit has no peak, no size is shown and the profit is its upper bound."
            if every["node_own_capacity"].isnull().any()
            else ""
        )
    )


def _sizes(axes: Axes, data: xr.Dataset) -> None:
    named = data.sizes["node"] <= _MOST_NAMED
    if not named:
        data = data.sortby(["node_base_capacity", "node_own_capacity"], ascending=False)
    place = 1 + np.arange(data.sizes["node"])
    static = 1e3 * data["node_base_capacity"].values
    axes.bar(place, static, 0.7 if named else 1, color=_STATIC, linewidth=0)
    axes.patches[0].set_label("Static limit")
    for name, label, marker, colour, size in (
        ("node_capacity_at_optimum", "One increase for all", "D", _COMMON, 6.5),
        ("node_own_capacity", "Own best size", "o", _OWN, 4.0),
    ):
        (line,) = axes.plot(place, 1e3 * data[name].values, marker, color=colour, label=label)
        line.set(markersize=size if named else size / 2, markeredgewidth=0, clip_on=False)
    axes.set(ylabel="PV size (kW)", xlabel="Node" if named else "Nodes, by static limit")
    axes.set_ylim(bottom=0)
    axes.grid(axis="x", visible=False)
    if named:
        names = [str(name) for name in data["node"].values]
        names = [name if len(name) <= 16 else f"{name[:7]}…{name[-8:]}" for name in names]
        crowded = len(names) * (1 + max(map(len, names))) > 90
        axes.set_xticks(place, names, rotation=90 * crowded)


def _profits(axes: Axes, context: Context, data: xr.Dataset) -> None:
    common, own = data["optimal_net_profit"].values, data["own_net_profit"].values
    scale, unit = money_unit(float(abs(np.append(common, own)).max()))
    gains = data["own_size_gain"].values / scale
    place = np.arange(len(own))
    axes.barh(place - 0.2, common / scale, 0.38, color=_COMMON)
    bars = axes.barh(place + 0.2, own / scale, 0.38, color=_OWN)
    decimals = min(3, decimals_for(gains.max(), digits=2))
    texts = [
        f"+{number(gain, decimals)}" + (f" ({number(100 * gain / base)}%)" if base > 0 else "")
        for gain, base in zip(gains, common / scale, strict=True)
    ]
    axes.bar_label(bars, texts, padding=3, fontsize="small")
    axes.set_yticks(place, [context.label(str(name)) for name in data["scenario"].values])
    axes.set(title="(b) Net profit, and the gain of own sizes", xlabel=f"Net profit ({unit})")
    axes.set_xmargin(0.22)
    axes.grid(axis="y", visible=False)
    axes.invert_yaxis()
