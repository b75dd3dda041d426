"""Figure 16: added and curtailed energy against the capacity increase, by demand case."""

from matplotlib.figure import Figure

from fairdhc.analysis.fixed_cap import under_fixed_cap
from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.figures.fixed_cap import fixed_cap_curve, fixed_cap_key, fixed_cap_words
from fairdhc.exhibits.figures.relaxed import relaxed_words
from fairdhc.exhibits.figures.style import demand_styles, increase_curve, top_legend
from fairdhc.exhibits.words import coverage

SPEC = Spec(
    title="Sensitivity to demand",
    inputs={"energy": "sweeps/energy.nc", "capacity": "sweeps/capacity.nc"},
    choices={"demand_cases": None, "scenario": None},
    config=("demand_cases",),
    size=(7.2, 2.8),
)


def draw(figure: Figure, context: Context) -> str:
    """Draw one panel for each energy, with a line per demand case, and return the caption."""
    data = context.select("energy")
    fixed, base = under_fixed_cap(data), data["base_energy"].where(data["base_energy"] > 0)
    panels = figure.subplots(1, 2)
    for axes, letter, energy in zip(panels, "ab", ("added", "curtailed"), strict=True):
        share = data[f"{energy}_of_own_base"]
        lines = [
            increase_curve(axes, share.sel(demand_case=case), **style)
            for case, style in demand_styles(context).items()
        ]
        if fixed is not None:
            for case, line in zip(demand_styles(context), lines, strict=True):
                values = 100 * fixed[f"{energy}_energy"] / base
                fixed_cap_curve(axes, values.sel(demand_case=case), line)
        axes.set_title(f"({letter}) {energy.capitalize()} energy")
        axes.set_ylabel(f"{energy.capitalize()} energy (% of base)")
        if share.isnull().all():
            axes.text(0.5, 0.5, "The static limits are zero", ha="center", transform=axes.transAxes)
    top_legend(figure, lines + [fixed_cap_key()] * (fixed is not None))
    return (
        f"(a) Added and (b) curtailed energy under {context.label(context.settings['scenario'])}, "
        "with all loads scaled by the same factor. Each demand case has its own static limits, "
        f"and percentages are of the energy of that base PV, over {coverage(data.attrs)}."
        + fixed_cap_words() * (fixed is not None)
        + relaxed_words(context)
    )
