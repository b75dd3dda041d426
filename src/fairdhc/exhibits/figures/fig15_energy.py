"""Figure 15: added and curtailed energy against the capacity increase."""

from matplotlib.figure import Figure

from fairdhc.analysis.fixed_cap import under_fixed_cap
from fairdhc.analysis.summaries import with_percentages
from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.figures.fixed_cap import fixed_cap_curve, fixed_cap_key, fixed_cap_words
from fairdhc.exhibits.figures.relaxed import relaxed_words
from fairdhc.exhibits.figures.style import increase_curves, top_legend
from fairdhc.exhibits.words import coverage, power_unit

SPEC = Spec(
    title="Added and curtailed energy",
    inputs={"energy": "sweeps/energy.nc", "capacity": "sweeps/capacity.nc"},
    choices={"demand_case": None, "scenarios": None},
    settings={
        "relative_to": {
            "description": "Show MWh, or a percentage of a base energy.",
            "enum": ["none", "own_base", "smallest_base"],
            "default": "none",
        }
    },
    size=(7.2, 2.8),
)

_UNITS = {
    "none": ("{}_energy", "MWh"),
    "own_base": ("{}_of_own_base", "% of own base"),
    "smallest_base": ("{}_of_smallest_base", "% of smallest base"),
}


def draw(figure: Figure, context: Context) -> str:
    """Draw one panel for each energy, and return the caption."""
    data = context.select("energy")
    # The smallest base is that of all scenarios, also those that are not shown.
    every = context.data["energy"].sel(demand_case=context.settings["demand_case"])
    if (fixed := under_fixed_cap(every)) is not None:
        fixed = with_percentages(fixed.assign(base_energy=every["base_energy"]))
    most = int(data["added_energy"].isel(capacity_increase=-1).values.argmax())
    name = data["scenario"].values[most]
    variable, unit = _UNITS[context.settings["relative_to"]]
    factor = 1.0
    if unit == "MWh":
        factor, unit = power_unit(float(data["added_energy"].max()))
        unit += "h"
    for axes, letter, energy in zip(
        figure.subplots(1, 2), "ab", ("added", "curtailed"), strict=True
    ):
        lines = increase_curves(axes, context, factor * data[variable.format(energy)])
        if fixed is not None:
            values = fixed[variable.format(energy)].sel(scenario=name)
            fixed_cap_curve(axes, factor * values, lines[most])
        axes.set_title(f"({letter}) {energy.capitalize()} energy")
        axes.set_ylabel(f"{energy.capitalize()} energy ({unit})")
    top_legend(figure, lines + [fixed_cap_key(lines[most])] * (fixed is not None))
    return (
        "(a) Energy delivered beyond that of the base PV, and (b) energy curtailed, as the PV at "
        "every node grows past its static limit by Δc. Each scenario starts from its own static "
        f"limits. Totals over all nodes and {coverage(data.attrs)}, at "
        f"{context.settings['demand_case']} demand."
        + fixed_cap_words(f"{context.label(name)}, which adds most,") * (fixed is not None)
        + relaxed_words(context)
    )
