"""Figure 28: who loses how much under each rule for sharing curtailment over time."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DateFormatter, DayLocator
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.data.losses import RULE_LABELS, local_days, loss_percentages, period_words
from fairdhc.exhibits.figures.axes import MOST_NAMED, node_axis
from fairdhc.exhibits.figures.style import top_legend

SPEC = Spec(
    title="Sharing curtailment over time",
    inputs={"losses": "over_time/losses.nc"},
    only_if="over_time",
    topic="over_time",
    size=(7.2, 5.2),
)

# Open markers of different shapes stay visible where rules coincide.
_STYLES: dict[str, dict[str, Any]] = {
    "fixed": {"color": "0.4", "linestyle": (0, (1.2, 1.2)), "marker": "s"},
    "per_step": {"color": "#D55E00", "linestyle": "-", "marker": "o"},
    "least": {"color": "#E69F00", "linestyle": (0, (4, 1.2, 1, 1.2)), "marker": "v"},
    "even": {"color": "#0072B2", "linestyle": "-", "marker": "D"},
    "online": {"color": "#009E73", "linestyle": (0, (3, 2)), "marker": "x"},
}
_LINEAR_SPAN = 25
"""The highest loss over that of the fairest rule's worst node, up to which scales are linear."""


def draw(figure: Figure, context: Context) -> str:
    """Draw the nodes' losses above their growth and the rules' trade; return the caption."""
    losses = context.data["losses"]
    shares = loss_percentages(losses)
    panels = figure.subplot_mosaic("aa;bc", width_ratios=[1.35, 1])
    panels["a"].set(title="(a) Each node's loss", ylabel="Energy curtailed (%)")
    panels["b"].set(title="(b) The highest loss so far", ylabel="Energy curtailed (%)")
    panels["c"].set(
        title="(c) Total against worst",
        xlabel="Loss of all nodes together (%)",
        ylabel="Loss of the worst-off node (%)",
    )
    order = _each_node(panels["a"], shares["each"])
    _to_date(panels["b"], shares["worst_to_date"], local_days(losses))
    _trade(panels["c"], shares)
    scale = _scale(list(panels.values()), shares["worst"].values)
    top_legend(figure, [Line2D([], [], **_style(rule)) for rule in shares["rule"].values])

    caption = (
        f"Curtailed energy as a share of what each node's PV could produce {period_words(losses)}. "
        f"(a) Each node under each rule{order}. (b) The most that any node has lost by each date, "
        "as a share of its energy over the whole period. (c) Lower left is better; on the "
        f"diagonal, all nodes lose the same share.{scale}"
    )
    if idle := losses.sizes["node"] - shares.sizes["node"]:
        caption += f" Nodes with no PV output are left out: {idle:,} of {losses.sizes['node']:,}."
    if not shares["worst"].any():
        caption += " Nothing is curtailed under any rule."
        for axes in panels.values():
            axes.text(0.5, 0.7, "Nothing is curtailed", ha="center", transform=axes.transAxes)
    return caption


def _style(rule: str, **changes: Any) -> dict[str, Any]:
    return {**_STYLES[rule], "label": RULE_LABELS[rule], "mfc": "none", "mew": 1.1, **changes}


def _each_node(axes: Axes, each: xr.DataArray) -> str:
    """Draw named nodes, or of many each rule's ranking; return the words for their order."""
    rank = np.arange(1, each.sizes["node"] + 1)
    if len(rank) > MOST_NAMED:
        for rule in each["rule"].values:
            ranked = np.sort(each.sel(rule=rule).values)[::-1]
            axes.plot(rank, ranked, **_style(rule, markevery=[0]))
        axes.set_xlabel("DER node (rank by loss under each rule, highest first)")
        axes.set_xmargin(0.01)
        return ", ranked anew for each, so a flat line means equal shares"
    each = each.sortby(-each.sel(rule="per_step", drop=True))
    offsets = np.linspace(-0.24, 0.24, each.sizes["rule"])
    for rule, offset in zip(each["rule"].values, offsets, strict=True):
        axes.plot(rank + offset, each.sel(rule=rule), **_style(rule, linestyle="none"))
    node_axis(axes, each["node"].values.tolist())
    for position in rank[1::2]:
        axes.axvspan(position - 0.5, position + 0.5, color="0.96", lw=0, zorder=0)
    axes.set_xlabel("DER node (by loss under Per step, highest first)")
    return ""


def _to_date(axes: Axes, worst: xr.DataArray, days: pd.DatetimeIndex) -> None:
    """A day's sum is drawn at its end, and the curves start from zero."""
    time = (days + pd.Timedelta(days=1)).insert(0, days[0])
    for rule in worst["rule"].values:
        axes.plot(time, np.r_[0, worst.sel(rule=rule)], **_style(rule, markevery=[-1]))
    if (span := (time[-1] - time[0]).days) <= 30:
        axes.xaxis.set_major_locator(DayLocator(interval=-(-span // 5)))
        axes.xaxis.set_major_formatter(DateFormatter("%d %b"))
    else:
        locator = AutoDateLocator(minticks=3, maxticks=8)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    axes.set_xlabel("Date")
    axes.set_xmargin(0.02)


def _trade(axes: Axes, shares: xr.Dataset) -> None:
    for rule in shares["rule"].values:
        one = shares.sel(rule=rule)
        style = _style(rule, linestyle="none", ms=6.5, clip_on=False)
        axes.plot(float(one["total"]), float(one["worst"]), **style)
    right = 1.12 * float(shares["total"].max()) or 1
    equal = np.linspace(0, right, 400)
    axes.plot(equal, equal, color="0.6", lw=0.7, zorder=1)
    axes.set_xlim(0, right)


def _scale(panels: list[Axes], worst: np.ndarray) -> str:
    """Give the panels one scale of loss; return a sentence if it is not linear."""
    top = float(worst.max()) or 1
    low = max(float(worst[worst > 0].min(initial=top)), top / 1000)
    if top <= _LINEAR_SPAN * low:
        for axes in panels:
            axes.set_ylim(-0.03 * top, 1.12 * top)
        return ""
    linear = 10 ** np.floor(np.log10(low))
    ticks = linear * np.outer(10.0 ** np.arange(5), [1, 3]).ravel()
    for axes in panels:
        axes.set_yscale("symlog", linthresh=linear, linscale=0.5)
        axes.set_yticks([0, *ticks[ticks < 1.5 * top]])
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylim(-0.15 * linear, 1.5 * top)
    panels[-1].set_xscale("symlog", linthresh=linear, linscale=0.5)
    panels[-1].xaxis.set_major_formatter("{x:g}")
    return f" The scales are logarithmic above {linear:g}%."
