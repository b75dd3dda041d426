"""The last check of a series: whether its size and its shape are those of its kind."""

import numpy as np
from numpy.typing import NDArray

from fairdhc.errors import quoted
from fairdhc.series.timeseries import TimeSeries
from fairdhc.series.zones import names_a_place, to_local

PLAUSIBLE_MOER_G_PER_KWH = (10, 2000)
PLAUSIBLE_DEMAND_MW = 300
DWARFING_RATIO = 10
_NIGHT = [22, 23, 0, 1, 2]


def local_clock(stated: str, feeder: str) -> str:
    """Return the zone of the place that a series comes from; UTC does not tell it."""
    if stated and names_a_place(stated):
        return stated
    return feeder or ("" if stated == "UTC" else stated)


def doubts(series: TimeSeries, kind: str, clock: str) -> list[str]:
    """Return what is implausible about a series. `clock` is its local zone, if that is known."""
    active = series.values[:, : len(series.active_columns)]
    notes = _size(series, kind, sum(float(np.nanmean(column)) for column in active.T))
    notes += _dwarfing(series)
    if kind == "moer" or series.step_minutes > 180:
        return notes
    middle = series.start + (series.end - series.start) // 2
    total = active.sum(axis=1, dtype=float)
    known = ~np.isnan(total)
    local = to_local(middle, clock) if clock and series.dated else middle
    hours = local[known].astype("datetime64[h]").astype(np.int64)
    on_local_clock = bool(clock) or not series.dated
    if kind == "solar" and (night := _night_sun(hours, total[known], on_local_clock)):
        return [*notes, night]
    if _lacks_daily_cycle(hours, total[known]):
        notes.append(
            f"it has no daily cycle, which {kind} nearly always has. Check its `columns` and "
            "`time_columns`."
        )
    return notes


def _size(series: TimeSeries, kind: str, mean: float) -> list[str]:
    low, high = PLAUSIBLE_MOER_G_PER_KWH
    if kind == "moer" and not low <= mean <= high:
        return [f"it averages {mean:.4g} g/kWh, and grids lie near 200 to 1,000. Check its `unit`."]
    if kind == "demand" and series.unit == "MW" and mean > PLAUSIBLE_DEMAND_MW:
        return [
            f"it averages {mean:,.0f} MW, far more than a feeder carries. Are kW taken for MW? "
            "`unit` overrules the file."
        ]
    return []


def _dwarfing(series: TimeSeries) -> list[str]:
    """Compare each column's largest value with the largest but for a hundredth of them."""
    found = []
    for name, column in zip(series.active_columns, series.values.T, strict=False):
        sizes = np.abs(column[np.abs(column) > 0])
        if len(sizes) >= 12:
            rank = len(sizes) - 1 - max(3, len(sizes) // 100)
            ratio = float(sizes.max()) / float(np.partition(sizes, rank)[rank])
            if ratio > DWARFING_RATIO:
                found.append((ratio, name, int(np.nanargmax(np.abs(column))), column))
    if not found:
        return []
    ratio, name, row, column = max(found, key=lambda each: each[0])
    others = [each[1] for each in found if each[1] != name]
    when = np.datetime_as_string(series.start[row], "m").replace("T", " ")
    return [
        f"one value of {name!r} dwarfs the rest: {column[row]:.4g} {series.unit} at "
        f"{when + ' UTC' if series.dated else when[5:]} is {ratio:,.0f} times its usual peak. "
        "Empty that cell if it is a faulty reading."
        + (f" The same goes for {quoted(others)}." if others else "")
    ]


def _night_sun(hours: NDArray[np.int64], output: NDArray[np.float64], local: bool) -> str:
    counts = np.bincount(hours % 24, minlength=24)
    means = np.bincount(hours % 24, np.maximum(output, 0), 24) / np.maximum(counts, 1)
    if not len(hours) or np.ptp(hours) < 20:
        return ""
    if _never_dark(counts, means):
        return (
            "it shows sun at midnight: no hour of the day is dark. Check that its `columns` hold "
            "PV output, and whether it is `cumulative`."
        )
    if local and means[_NIGHT].max() > 0.2 * means.max():
        return (
            f"it shows sun at midnight: its output is highest near {means.argmax():02}:30, local "
            "time. Check its `time_zone`."
        )
    return ""


def _never_dark(counts: NDArray[np.intp], means: NDArray[np.float64]) -> bool:
    """Whether every hour has output, in a file that does not just leave out the night."""
    seen = np.flatnonzero(counts)
    all_day = np.diff(seen, append=seen[0] + 24).max() <= 3
    return bool(all_day and means[seen].min() > 0.1 * means.max())


def _lacks_daily_cycle(hours: NDArray[np.int64], values: NDArray[np.float64]) -> bool:
    """Whether the hours of the day differ no more than chance has them, over three days or more."""
    hours, slot = np.unique(hours, return_inverse=True)
    hour = np.unique(hours % 24, return_inverse=True)[1]
    counts = np.bincount(hour)
    if len(counts) < 8 or len(hours) < 3 * len(counts):
        return False
    hourly = np.bincount(slot, values) / np.bincount(slot)
    day = np.unique(hours // 24, return_inverse=True)[1]
    swing = hourly - (np.bincount(day, hourly) / np.bincount(day))[day]
    cycle = np.bincount(hour, swing) / counts
    if np.ptp(cycle) <= 1e-3 * np.abs(hourly).mean():
        return True
    # An analysis of variance: noise passes a ratio of 2 less than once in a hundred.
    between = (counts * cycle**2).sum() / (len(counts) - 1)
    within = ((swing - cycle[hour]) ** 2).sum() / (len(hours) - len(counts))
    return bool(between < 2 * within)
