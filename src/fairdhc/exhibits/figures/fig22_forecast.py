"""Figure 22: how often limits from a week-old forecast break a voltage limit."""

from matplotlib.figure import Figure

from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.figures.options import BAND_LABEL, curves, mark, quoted, scope
from fairdhc.exhibits.figures.style import top_legend
from fairdhc.exhibits.words import decimals_for, number

SPEC = Spec(
    title="Limits from last week's demand",
    inputs={"forecast": "sweeps/forecast.nc"},
    choices={"scenarios": None},
    only_if="demand_band",
    size=(7.2, 5.0),
)

_METHOD = (
    "Limits are computed from the demand at the same local time a week earlier, and meet the "
    "actual demand in an exact power flow, with every node at its limit."
)


def draw(figure: Figure, context: Context) -> str:
    """Draw how often and how far each corner breaks a limit; return the caption."""
    data = context.select("forecast")
    if not data["judged_steps"].any():
        figure.set_figheight(0.6)
        note = "The period is too short: no step has limits from a week earlier."
        figure.text(0.5, 0.5, note, ha="center", va="center")
        return f"{_METHOD} {note} This needs at least eight days."
    width = float(data["band_width"].sel(band_multiple=1))
    panels = (
        ("broken_share", "export", "(a) All at the export limit: how often"),
        ("broken_share", "import", "(b) All at the import limit: how often"),
        ("worst_excess", "export", "(c) All at the export limit: how far"),
        ("worst_excess", "import", "(d) All at the import limit: how far"),
    )
    labels = {"broken_share": "Steps beyond a limit (%)", "worst_excess": "Worst excess (pu)"}
    grid = figure.subplots(2, 2, sharey="row")
    for axes, (name, corner, title) in zip(grid.flat, panels, strict=True):
        lines = curves(axes, context, data[name].sel(corner=corner), "band_width")
        lines.append(mark(axes, width))
        top = float(data[name].max()) or {"broken_share": 1, "worst_excess": 0.001}[name]
        axes.set(title=title, xlabel=BAND_LABEL, ylim=(-0.04 * top, 1.08 * top))
        axes.set_ylabel(labels[name] if corner == "export" else "")
    top_legend(figure, lines)

    label, one = quoted(context, data)

    def shares(multiple: float) -> str:
        found = one["broken_share"].sel(band_multiple=multiple).values
        export, imported = (number(share, decimals_for(share, digits=2)) for share in found)
        return f"{export}% for export and {imported}% for import"

    return (
        f"{_METHOD} {scope(data.attrs)} Under {label}, of the {int(one['judged_steps']):,} steps "
        f"with such a forecast, the share that breaks a voltage limit is {shares(0)} without a "
        f"band, and {shares(1)} with the study's band of ±{width:.3g}%. Where the load alone "
        "breaks a limit, only what the DERs add counts."
    )
