"""The rules that pick a study's example step, day and pair of nodes.

Arrays over (time, …) are read a block at a time. `time` is always the local clock.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fairdhc.analysis._arrays import Floats, blocks
from fairdhc.capacity import Status
from fairdhc.errors import InputError


def clock(dataset: xr.Dataset) -> pd.DatetimeIndex:
    """Return the start of each step of a file in the study's time zone."""
    utc = pd.DatetimeIndex(dataset["time"].values).tz_localize("UTC")
    return utc.tz_convert(dataset.attrs.get("time_zone", "UTC"))


def dates(time: pd.DatetimeIndex) -> NDArray[np.datetime64]:
    """Return the local date of each step."""
    return np.asarray(time.tz_localize(None).to_numpy().astype("datetime64[D]"))


def total_demand(demand_mw: xr.DataArray) -> Floats:
    """Sum (time, bus) demand over the buses."""
    parts = [demand_mw[rows].values.sum(axis=1, dtype=float) for rows in blocks(*demand_mw.shape)]
    return np.concatenate(parts)


def relaxed_note(cubes: Iterable[xr.Dataset], steps: NDArray[np.integer]) -> str:
    """Say at how many of the steps shown the load alone breaks a limit, if at any."""
    flags = np.bitwise_or.reduce([cube["status"].values[steps].astype(int) for cube in cubes])
    if not (count := np.count_nonzero(flags & int(Status.RELAXED))):
        return ""
    return (
        f" At {count:,} of the {len(steps):,} steps shown, the load alone breaks a limit of the "
        "feeder; there an export limit can fall below the static limit."
    )


def median_position(values: Floats, allowed: NDArray[np.bool_]) -> int:
    """Return the position of the median of the allowed values; the lower of two."""
    positions = np.flatnonzero(allowed)
    return int(positions[np.argsort(values[positions], kind="stable")[(len(positions) - 1) // 2]])


def median_day(time: pd.DatetimeIndex, total_mw: Floats) -> NDArray[np.int64]:
    """Return the steps of the day whose mean demand is the median of all days'.

    Days with under half the steps of the longest do not count.
    """
    _, day, counts = np.unique(dates(time), return_inverse=True, return_counts=True)
    means = np.bincount(day, total_mw) / counts
    return np.flatnonzero(day == median_position(means, 2 * counts >= counts.max()))


def named_day(time: pd.DatetimeIndex, day: str, place: str) -> NDArray[np.int64]:
    """Return the steps of the day that the config names at `place`."""
    steps = np.flatnonzero(dates(time) == _stamp(day, place).to_datetime64())
    if not steps.size:
        raise InputError(f"config: {place}: the study has no step on {day}; {_span(time)}")
    return steps


def named_step(time: pd.DatetimeIndex, when: str, step_minutes: float, place: str) -> int:
    """Return the first step that holds the time that the config names at `place`."""
    stamp = _stamp(when, place)
    since = stamp - (time if stamp.tzinfo else time.tz_localize(None))
    minutes = np.asarray(since.total_seconds()) / 60
    steps = np.flatnonzero((minutes >= 0) & (minutes < step_minutes))
    if not steps.size:
        raise InputError(f"config: {place}: the study has no step at {when}; {_span(time)}")
    return int(steps[0])


def widest_swing(
    limit_mw: xr.DataArray, days: NDArray[np.datetime64], pairs: Sequence[tuple[int, int]]
) -> tuple[tuple[int, int], np.datetime64]:
    """Return the pair of nodes and the day over which their limits' difference ranges most.

    `limit_mw` is (time, node), `days` the date of each step, and `pairs` holds node positions.
    """
    first, second = np.transpose(pairs)
    names, day = np.unique(days, return_inverse=True)
    low, high = np.full((2, len(names), len(pairs)), np.nan)
    for rows in blocks(*limit_mw.shape):
        limit = limit_mw[rows].values
        gap = limit[:, first] - limit[:, second]
        for index in np.unique(day[rows]):
            part = gap[day[rows] == index]
            low[index] = np.fmin(low[index], np.fmin.reduce(part))
            high[index] = np.fmax(high[index], np.fmax.reduce(part))
    index, pair = divmod(int(np.nan_to_num(high - low, nan=-1).argmax()), len(pairs))
    return pairs[pair], names[index]


def _stamp(text: str, place: str) -> pd.Timestamp:
    try:
        return pd.Timestamp(text)
    except ValueError:
        raise InputError(f"config: {place}: {text} is not in the calendar") from None


def _span(time: pd.DatetimeIndex) -> str:
    return f"its steps run from {time[0]:%Y-%m-%d %H:%M} to {time[-1]:%Y-%m-%d %H:%M}"
