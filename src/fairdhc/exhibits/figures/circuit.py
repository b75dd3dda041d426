"""The symbols of a one-line diagram."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

Point = tuple[float, float]

INK, GENERATION, DEMAND, FLOW = "0.15", "#007A59", "#B84E00", "#0072B2"


def canvas(figure: Figure, x: Point, y: Point) -> Axes:
    """Return blank axes with these limits and equal scales."""
    axes = figure.subplots()
    axes.set(xlim=x, ylim=y, aspect="equal")
    axes.set_axis_off()
    return axes


def write(axes: Axes, at: Point, text: str, **style: Any) -> None:
    """Write centred text that may hold formulas."""
    axes.text(*at, text, parse_math=True, **{"ha": "center", "va": "center", "size": 9, **style})


def bus(axes: Axes, at: Point, name: str, *, substation: bool = False) -> None:
    """Draw a bus as a circle around its name, or a substation as a dark square."""
    marker, face, ink = ("s", INK, "white") if substation else ("o", "white", INK)
    axes.plot(*at, marker, ms=19, mfc=face, mec=INK, mew=1.2, zorder=3)
    write(axes, at, name, color=ink, va="center_baseline", zorder=4)


def line(axes: Axes, start: Point, end: Point, *, dotted: bool = False) -> None:
    """Draw a branch with its impedance, or dots for a stretch that is left out."""
    x, y = zip(start, end, strict=True)
    axes.plot(x, y, ":" if dotted else "-", color=INK, linewidth=1.2)
    if not dotted:
        x, y = ((0.61 * a + 0.39 * b, 0.39 * a + 0.61 * b) for a, b in (x, y))
        for width, colour, cap in ((9, INK, "projecting"), (6.8, "0.88", "projecting")):
            axes.plot(x, y, color=colour, linewidth=width, solid_capstyle=cap)


def arrow(axes: Axes, start: Point, end: Point, colour: str) -> None:
    """Draw the direction in which a power counts as positive."""
    style = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.2, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=style)
