"""Figure 23: what reactive power gains in capacity and curtailment, and costs in losses."""

from matplotlib.figure import Figure

from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.figures.options import curves, mark, quoted, scope
from fairdhc.exhibits.figures.style import top_legend
from fairdhc.exhibits.words import decimals_for, number, percent, power_unit

SPEC = Spec(
    title="Reactive power",
    inputs={"reactive": "sweeps/reactive.nc"},
    choices={"scenarios": None},
    config=("power_factor", "reactive"),
    only_if="power_factor",
    size=(7.2, 5.0),
)

_MODES = {
    "optimised": "Each inverter's ratio of Q to P is optimised within the power factor.",
    "absorbing": "Every inverter absorbs reactive power at the power factor.",
    "injecting": "Every inverter injects reactive power at the power factor.",
}
_PANELS = (
    ("mean_export", "(a) Mean export limit", "Total ({})"),
    ("curtailed_energy", "(b) Curtailment of the same PV", "Curtailed energy ({}h)"),
    ("losses", "(c) Losses with that PV", "Losses ({}h)"),
    ("net_energy_gain", "(d) Curtailment saved, less added losses", "Energy gained ({}h)"),
)


def draw(figure: Figure, context: Context) -> str:
    """Draw capacity, curtailment, losses and their balance; return the caption."""
    data, own = context.select("reactive"), context.config["power_factor"]
    for axes, (name, title, label) in zip(figure.subplots(2, 2).flat, _PANELS, strict=True):
        factor, unit = power_unit(float(abs(data[name]).max()))
        lines = [*curves(axes, context, factor * data[name], "power_factor"), mark(axes, own)]
        axes.axhline(0, color="0.6", lw=0.6, zorder=1)
        axes.set(title=title, xlabel="Power factor", ylabel=label.format(unit))
        axes.invert_xaxis()
    top_legend(figure, lines)

    label, one = quoted(context, data)

    def step(name: str) -> str:
        ends = one[name].sel(power_factor=[1, own]).values
        factor, unit = power_unit(ends.max())
        off, on = (number(factor * end, decimals_for(factor * ends.max())) for end in ends)
        return f"from {off} to {on} {unit}"

    return (
        f"{_MODES[context.config['reactive']]} In (b) to (d) every power factor has the same PV, "
        f"{percent(data.attrs['capacity_increase'])} more than the scenario's static limits at "
        f"unity; losses are from exact power flows. {scope(data.attrs)} Under {label}, a power "
        f"factor of {own:g} takes the mean export limit {step('mean_export')}, the static "
        f"capacity {step('static_capacity')}, curtailment {step('curtailed_energy')}h and "
        f"losses {step('losses')}h."
    )
