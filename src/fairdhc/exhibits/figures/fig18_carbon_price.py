"""Figure 18: net profit against the capacity increase, by carbon price."""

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
from fairdhc.exhibits.figures.style import increase_curve, ordered_styles, top_legend
from fairdhc.exhibits.finance import finance_words
from fairdhc.exhibits.words import coverage, money_unit

SPEC = Spec(
    title="Net profit by carbon price",
    inputs={"economics": "sweeps/economics.nc", "capacity": "sweeps/capacity.nc"},
    choices={"demand_case": None, "scenario": None, "region": None, "carbon_prices": None},
    size=(7.2, 3.2),
)

_MOST_NAMED = 6


def draw(figure: Figure, context: Context) -> str:
    """Draw a curve for each price, star its exact maximum, and return the caption."""
    settings, data = context.settings, context.select("economics")
    prices = sorted(settings["carbon_prices"])
    scale, unit = money_unit(float(abs(data["net_profit"]).max()))
    axes = figure.subplots()
    lines, starred, fixed = [], False, under_fixed_cap(data)
    for price, style in zip(prices, ordered_styles(len(prices)), strict=True):
        one = data.sel(carbon_price=price)
        line = increase_curve(axes, one["net_profit"] / scale, label=f"{price:g} USD/t", **style)
        starred |= mark_peak(axes, one, scale, line)
        lines.append(line)
        if fixed is not None:
            fixed_cap_curve(axes, fixed["net_profit"].sel(carbon_price=price) / scale, line)
    zero_line(axes)
    axes.set_ylabel(f"Net profit ({unit})")
    cut = keep_peaks_readable(axes, scale, data, fixed)
    top_legend(figure, lines + [fixed_cap_key()] * (fixed is not None) + [peak_key()] * starred)
    named = prices if len(prices) <= _MOST_NAMED else [prices[0], prices[-1]]
    peaks = "; ".join(f"{p:g} USD/t: {peak_words(data.sel(carbon_price=p), data)}" for p in named)
    finance = finance_words(data.attrs) or "The cost of the PV itself is not counted. "
    return (
        f"Net profit at each price per tonne of CO₂, under {context.label(settings['scenario'])} "
        f"in {context.region_label(settings['region'])}, at {settings['demand_case']} demand and "
        f"{float(data['curtailment_price']):g} USD per curtailed kWh, over {coverage(data.attrs)}. "
        f"{finance}The maxima are, for {peaks}."
        + fixed_cap_words() * (fixed is not None)
        + (" Deeper losses run off the bottom." if cut else "")
        + relaxed_words(context)
    )
