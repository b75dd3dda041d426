"""The curves of a fixed export cap, for the figures of energy and profit."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from fairdhc.exhibits.figures.style import increase_curve

_STYLE = {"linestyle": "-", "linewidth": 2.6, "alpha": 0.3, "solid_capstyle": "butt"}


def fixed_cap_curve(axes: Axes, values: xr.DataArray, dynamic: Line2D) -> None:
    """Draw a fixed cap's values as a pale, wide line in the colour of their `dynamic` twin."""
    increase_curve(axes, values, color=dynamic.get_color(), zorder=1.5, **_STYLE)


def fixed_cap_key(dynamic: Line2D | None = None) -> Line2D:
    """Return the legend's entry for the twin of one `dynamic` curve, or for those of all."""
    if dynamic is None:
        return Line2D([], [], color="0.1", label="Fixed cap", **_STYLE)  # type: ignore[arg-type]
    key = fixed_cap_key()
    key.set(color=dynamic.get_color(), label=f"{dynamic.get_label()}, fixed cap")
    return key


def fixed_cap_words(scenario: str = "") -> str:
    """Explain the pale line of one scenario, or the pale lines of all curves."""
    subject = f"line is {scenario}" if scenario else "lines are the same"
    return f" The pale {subject} with each node's export capped at its static limit."
