"""Figure 21: the capacity and profit that a demand band costs."""

from matplotlib.figure import Figure

from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.figures.options import BAND_LABEL, curves, mark, quoted, scope
from fairdhc.exhibits.figures.style import top_legend
from fairdhc.exhibits.finance import finance_words
from fairdhc.exhibits.words import money_unit, number, power_unit

SPEC = Spec(
    title="The cost of a demand band",
    inputs={"band": "sweeps/band.nc"},
    choices={"scenarios": None},
    only_if="demand_band",
    size=(7.2, 5.0),
)


def draw(figure: Figure, context: Context) -> str:
    """Draw three capacities and the profit against the band's width; return the caption."""
    data = context.select("band")
    profit = data["optimal_net_profit"]
    divisor, unit = money_unit(float(abs(profit).max()))
    panels = (
        (-data["mean_export_change"], "(a) Mean export limit", "Lost (%)"),
        (-data["mean_import_change"], "(b) Mean import limit", "Lost (%)"),
        (-data["static_capacity_change"], "(c) Static capacity", "Lost (%)"),
        (profit / divisor, "(d) Net profit at the best increase", f"Net profit ({unit})"),
    )
    width = float(data["band_width"].sel(band_multiple=1))
    for axes, (values, title, label) in zip(figure.subplots(2, 2).flat, panels, strict=True):
        lines = [*curves(axes, context, values, "band_width"), mark(axes, width)]
        axes.set(title=title, xlabel=BAND_LABEL, ylabel=label)
        if values.isnull().all():
            axes.text(0.5, 0.5, "Zero even without a band", ha="center", transform=axes.transAxes)
    top_legend(figure, lines)

    label, one = quoted(context, data)
    off, on = one.sel(band_multiple=0), one.sel(band_multiple=1)

    def step(name: str) -> str:
        ends = float(off[name]), float(on[name])
        factor, unit = power_unit(max(map(abs, ends)))
        decimals = 2
        if name == "optimal_net_profit":
            factor, unit, decimals = 1, "USD", 0 if max(ends) >= 100 else 2
        return f"from {' to '.join(number(factor * end, decimals) for end in ends)} {unit}"

    return (
        "What it costs to make the limits allow for every demand in a band, as the study's band is "
        f"scaled. {scope(data.attrs)} Under {label}, the study's band of ±{width:.3g}% takes the "
        f"mean export limit {step('mean_export')}, the mean import limit "
        f"{step('mean_import')}, the static capacity {step('static_capacity')} and the net "
        f"profit {step('optimal_net_profit')}. Profit is that of the PV beyond each width's "
        f"own static limits, with one increase for all nodes, at {data.attrs['carbon_price']:g} "
        f"USD per tonne. {finance_words(data.attrs)}"
        f"Marginal emissions rate for {data.attrs['region_label']}: "
        f"{data.attrs['moer_source'].rstrip('.')}."
    )
