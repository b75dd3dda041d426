"""What the figures of net profit share."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from fairdhc.exhibits.words import money_unit, number


def mark_peak(axes: Axes, data: xr.Dataset, scale: float, curve: Line2D) -> bool:
    """Star one curve's exact optimum if it lies within the sweep; say whether it does."""
    grid = data["capacity_increase"].values
    increase, profit = float(data["optimal_increase"]), float(data["optimal_net_profit"])
    if not grid[0] <= increase <= grid[-1]:
        return False
    (star,) = axes.plot(100 * increase, profit / scale, "*", color=curve.get_color(), ms=9)
    star.set(markeredgecolor="white", markeredgewidth=0.3, zorder=3, clip_on=False)
    return True


def peak_key() -> Line2D:
    """Return the legend's entry for the stars."""
    return Line2D([], [], ls="", marker="*", ms=8, color="0.3", label="Highest profit")


def zero_line(axes: Axes) -> None:
    """Draw the line between profit and loss."""
    axes.axhline(0, color="0.25", linewidth=0.7, zorder=1)


def keep_peaks_readable(axes: Axes, scale: float, *sweeps: xr.Dataset | None) -> bool:
    """Cut off losses that would flatten the peaks of the drawn sweeps; say whether any were."""
    profits = [data["net_profit"] / scale for data in sweeps if data is not None]
    peak, loss = max(float(p.max()) for p in profits), min(float(p.min()) for p in profits)
    if peak <= 0 or loss > -peak or profits[0].sizes["capacity_increase"] < 10:
        return False
    axes.set_ylim(-0.6 * peak, 1.15 * max(peak, *(_star_height(line) for line in axes.lines)))
    return True


def peak_words(data: xr.Dataset, among: xr.Dataset) -> str:
    """Describe one curve's optimum, as in `12.3 thousand USD at Δc = 40.0%`.

    All curves `among` which it is get one unit, in which the lowest peak keeps two digits.
    """
    increase, profit = float(data["optimal_increase"]), float(data["optimal_net_profit"])
    if increase == 0:
        return "no increase pays"
    if np.isinf(increase):
        return "no peak, as curtailment is free"
    peaks = abs(among["optimal_net_profit"].where(among["optimal_increase"] > 0))
    scale, unit = money_unit(min(float(peaks.max()), 5 * float(peaks.min())))
    grid = data["capacity_increase"].values
    outside = "" if grid[0] <= increase <= grid[-1] else ", outside the sweep"
    return f"{number(profit / scale)} {unit} at Δc = {number(100 * increase)}%{outside}"


def _star_height(line: Line2D) -> float:
    return float(np.max(line.get_ydata())) if line.get_marker() == "*" else 0.0
