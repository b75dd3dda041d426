"""What the figures of the demand band and of reactive power share."""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from fairdhc.exhibits import Context
from fairdhc.exhibits.figures.style import scenario_style
from fairdhc.exhibits.words import coverage

BAND_LABEL = "Demand band (± % of demand)"


def curves(axes: Axes, context: Context, values: xr.DataArray, along: str) -> list[Line2D]:
    """Draw a line per scenario against the coordinate `along`."""
    return [
        axes.plot(
            values[along], values.sel(scenario=name), "o", ms=3.5, **scenario_style(context, name)
        )[0]
        for name in values["scenario"].values.tolist()
    ]


def mark(axes: Axes, value: float) -> Line2D:
    """Mark the study's own value of the option."""
    return axes.axvline(value, color="0.3", lw=0.8, zorder=1, label="This study")


def quoted(context: Context, data: xr.Dataset) -> tuple[str, xr.Dataset]:
    """Return the label and the data of the scenario whose numbers the caption gives."""
    names = data["scenario"].values.tolist()
    name = "s1f2" if "s1f2" in names else names[0]
    return context.label(name), data.sel(scenario=name)


def scope(attrs: Mapping[str, Any]) -> str:
    """Say which demand and which steps a result covers."""
    text = f"At {attrs['demand_case']} demand, over {coverage(attrs)}"
    if attrs["sampled_steps"] < attrs["steps"]:
        text += f", estimated from {attrs['sampled_steps']:,} steps that span the demand evenly"
    return f"{text}."
