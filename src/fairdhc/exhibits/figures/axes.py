"""Axes along the hours of a day, and along the DER nodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

MOST_NAMED = 30
"""Up to this many nodes are named along an axis."""


def short(name: str, length: int = 16) -> str:
    """Shorten a long name in the middle, since names often differ only at their end."""
    return name if len(name) <= length else f"{name[: length // 2 - 1]}…{name[-(length // 2) :]}"


def hours(time: pd.DatetimeIndex) -> NDArray[np.float64]:
    """Return the clock time in hours."""
    return np.asarray(time.hour + time.minute / 60, dtype=float)


def hour_ticks(axes: Axes, most: int) -> None:
    """Label the x axis as the local clock, in at most `most` intervals of whole hours."""
    axes.set_xlabel("Local time (h)")
    axes.xaxis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 3, 4, 6, 10]))


def day_lines(
    axes: Axes, time: pd.DatetimeIndex, values: ArrayLike, step_minutes: float, **style: Any
) -> list[Line2D]:
    """Draw (time,) or (time, line) values against the hour, broken where steps are missing."""
    hour = hours(time)
    gaps = np.flatnonzero(~np.isclose(60 * np.diff(hour), step_minutes)) + 1
    if len(hour) <= 2 * (len(gaps) + 1):
        style.setdefault("marker", "o")
    hour_ticks(axes, 8)
    axes.set_xmargin(0.02)
    broken = np.insert(np.asarray(values, dtype=float), gaps, np.nan, axis=0)
    return axes.plot(np.insert(hour, gaps, np.nan), broken, **style)


def node_axis(axes: Axes, names: Sequence[str]) -> None:
    """Label positions 1, 2, … with nodes that are ordered by distance from the substation."""
    axes.set_xlim(0.4, len(names) + 0.6)
    axes.grid(False, axis="x")
    if len(names) > MOST_NAMED:
        axes.set_xlabel("DER node (rank by impedance from the substation, nearest first)")
        return
    labels = [short(name) for name in names]
    upright = len(labels) * (1 + max(map(len, labels), default=0)) > 90
    axes.set_xticks(range(1, len(names) + 1), labels, rotation=90 if upright else 0)
    axes.set_xlabel("DER node (by impedance from the substation, nearest first)")


def wide_kw_scale(axes: Axes) -> None:
    """Make a kW axis logarithmic above 1 kW: of many nodes, a few would flatten all others."""
    axes.set_yscale("symlog", linthresh=1, linscale=0.7)
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.autoscale_view()
    axes.set_ylim(bottom=0)
