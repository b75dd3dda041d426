"""Figure 3: the admissible set of the 4-bus example, and the voltages along two paths."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.data.admissible import Voltages, safest_end, straight_path
from fairdhc.exhibits.figures.plane import admissible_set, pair
from fairdhc.exhibits.figures.style import top_legend
from fairdhc.exhibits.words import number
from fairdhc.grid import Feeder, builtin_feeder

SPEC = Spec(
    title="The admissible set and its holes",
    settings={
        "unsafe_end_mw": {
            "description": "The injections at buses 3 and 4 where path A ends.",
            "type": "array",
            "items": {"type": "number", "minimum": 0.1, "maximum": 22},
            "minItems": 2,
            "maxItems": 2,
            "default": [12, 12],
        },
        "safe_end_mw": {
            "description": "Where path B ends; null is the safest split of path A's total.",
            "type": ["array", "null"],
            "items": {"type": "number", "minimum": 0.1, "maximum": 22},
            "minItems": 2,
            "maxItems": 2,
            "default": None,
        },
    },
    size=(7.2, 3.9),
)


def draw(figure: Figure, context: Context) -> str:
    """Draw the set beside the voltages along each path, and return the caption."""
    feeder = builtin_feeder("four_bus")
    unsafe, safe = context.settings["unsafe_end_mw"], context.settings["safe_end_mw"]
    paths = {
        "A": straight_path(feeder, unsafe),
        "B": straight_path(feeder, safe or safest_end(feeder, sum(unsafe))),
    }
    panels = figure.subplot_mosaic("ab;ac", width_ratios=[1.25, 1])
    panels["c"].sharey(panels["b"])
    plane = panels["a"]
    handles = admissible_set(plane, feeder, -8, 23)
    plane.set_title("(a) Injections")
    for (name, path), letter, colour in zip(
        paths.items(), "bc", ("#C23B00", "#004C8C"), strict=True
    ):
        plane.plot(*path.injection_mw.T, color=colour, marker="o", markevery=[0, -1], ms=3.5)
        end = tuple(path.injection_mw[-1])
        plane.annotate(name, end, (2, 3), textcoords="offset points", color=colour, weight="bold")
        _profile(panels[letter], feeder, path, colour)
        verdict = "safe" if path.margin_pu.min() >= 0 else "unsafe"
        panels[letter].set_title(f"({letter}) Path {name}: {verdict}")
    top_legend(figure, handles)
    rule = "" if safe else " Path B splits the same total so as to stay furthest from the limits."
    return (
        "(a) The injections of the 4-bus example at which the exact power flow keeps every voltage "
        "within limits. Overvoltage cuts holes into the set, so a safe operating point need not be "
        f"safe to reach. (b, c) The voltages along two straight paths from zero.{rule} "
        + " ".join(_describe(name, path) for name, path in paths.items())
    )


def _profile(axes: Axes, feeder: Feeder, path: Voltages, colour: str) -> None:
    total = path.injection_mw.sum(axis=1)
    for leaf, line in zip(feeder.leaves, ("-", "--"), strict=True):
        voltage = path.voltage_pu[:, feeder.index(leaf)]
        axes.plot(total, voltage, line, color=colour, label=f"Bus {leaf}")
    axes.axhline(feeder.vmin_pu[-1], color="0.25", linestyle=":", linewidth=1)
    axes.axhline(feeder.vmax_pu[-1], color="0.25", linestyle=":", linewidth=1, label="Limits")
    across = axes.get_xaxis_transform()
    axes.fill_between(
        total, 0, 1, where=(path.margin_pu < 0).tolist(), color="#FBE0B5", lw=0, transform=across
    )
    axes.set(xlabel="Total injection (MW)", ylabel="Voltage (pu)", xmargin=0)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 0.05), ncols=3, handlelength=1.7)


def _describe(name: str, path: Voltages) -> str:
    start = f"Path {name}, to {pair(path.injection_mw[-1], 1)},"
    peak = f"peaks at {number(np.nanmax(path.voltage_pu), 4)} pu"
    broken = path.injection_mw.sum(axis=1)[path.margin_pu < 0]
    if not broken.size:
        return f"{start} stays within limits and {peak}."
    span = f"{number(broken[0])} and {number(broken[-1])} MW"
    return f"{start} breaks a limit between totals of {span} (shaded) and {peak}."
