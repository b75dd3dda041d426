"""Figure 19: net profit and avoided CO2 against the capacity increase, by region."""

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
    title="Net profit and avoided CO₂ by region",
    inputs={"economics": "sweeps/economics.nc", "capacity": "sweeps/capacity.nc"},
    choices={"demand_case": None, "scenario": None, "regions": None, "carbon_price": None},
    size=(7.2, 2.9),
)


def draw(figure: Figure, context: Context) -> str:
    """Draw profit beside avoided CO2, with a line per region, and return the caption."""
    settings, data = context.settings, context.select("economics")
    regions = settings["regions"]
    scale, unit = money_unit(float(abs(data["net_profit"]).max()))
    most = float(abs(data["avoided_co2"]).max())
    tonnes, mass = (1e3, "thousand t") if most >= 5e3 else (1e-3, "kg") if most < 0.5 else (1, "t")
    profit, carbon = figure.subplots(1, 2)
    lines, peaks, starred, fixed = [], [], False, under_fixed_cap(data)
    for region, style in zip(regions, ordered_styles(len(regions)), strict=True):
        one, name = data.sel(region=region), context.region_label(region)
        label = f"{name} (curtailment at {float(one['curtailment_price']):g} USD/kWh)"
        line = increase_curve(profit, one["net_profit"] / scale, label=label, **style)
        increase_curve(carbon, one["avoided_co2"] / tonnes, label=label, **style)
        starred |= mark_peak(profit, one, scale, line)
        lines.append(line)
        if fixed is not None:
            fixed_cap_curve(profit, fixed["net_profit"].sel(region=region) / scale, line)
            fixed_cap_curve(carbon, fixed["avoided_co2"].sel(region=region) / tonnes, line)
        peaks.append(f"{name}: {peak_words(one, data)}")
    zero_line(profit)
    profit.set(title="(a) Net profit", ylabel=f"Net profit ({unit})")
    carbon.set(title="(b) Avoided emissions", ylabel=f"Avoided CO₂ ({mass})")
    cut = keep_peaks_readable(profit, scale, data, fixed)
    top_legend(figure, lines + [fixed_cap_key()] * (fixed is not None) + [peak_key()] * starred)
    return (
        f"(a) Net profit at {settings['carbon_price']:g} USD per tonne of CO₂, and (b) avoided "
        f"CO₂, under {context.label(settings['scenario'])} at {settings['demand_case']} demand, "
        f"over {coverage(data.attrs)}. Feeder, demand and sun are the same in each region; only "
        f"the emissions rate and the price of curtailment differ. {finance_words(data.attrs)}"
        "The maxima are, for "
        f"{'; '.join(peaks)}."
        + fixed_cap_words() * (fixed is not None)
        + (" Deeper losses run off the bottom of (a)." if cut else "")
        + relaxed_words(context)
    )
