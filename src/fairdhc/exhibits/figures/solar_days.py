"""What the figures of single solar days share."""

import datetime
import math
from collections.abc import Iterable

import xarray as xr
from matplotlib.axes import Axes

from fairdhc.exhibits.data.days import SolarDays
from fairdhc.exhibits.figures.axes import hour_ticks


def days_of(solar: xr.Dataset) -> SolarDays:
    """Cut the study's solar input into local days."""
    minutes, zone = float(solar.attrs["step_minutes"]), solar.attrs["time_zone"]
    return SolarDays.of(solar["solar"], step_minutes=minutes, time_zone=zone)


def date_label(date: str) -> str:
    """Write an ISO date as in `5 Mar 2013`."""
    day = datetime.date.fromisoformat(date)
    return f"{day.day} {day:%b %Y}"


def clock_axis(axes: Axes, days: SolarDays, dates: Iterable[str]) -> None:
    """Span the whole hours that hold the steps of all these days."""
    hours = [days.hour[days.steps(date)] for date in dates]
    axes.set_xlim(math.floor(min(map(min, hours))), math.floor(max(map(max, hours))) + 1)
    hour_ticks(axes, 6)
