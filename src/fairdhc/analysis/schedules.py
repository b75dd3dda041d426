"""Schedules: limits by month and local hour, never wider than at a step that they cover.

A table has 12 × 24 cells for each node. `month-hour` gives each cell its own value. The Limited
Generation Profiles of California's Resolution E-5296 fill them with 24 values, in three layouts.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from fairdhc.analysis._arrays import Floats, Rows, pieces, table
from fairdhc.errors import InputError
from fairdhc.series.zones import zone_clock

CELLS = 12 * 24
MONTH, HOUR = np.divmod(np.arange(CELLS), 24)
"""The month and the hour of each cell, both from 0."""

LGP24 = {
    "24-hourly": HOUR,
    "block": MONTH // 3 * 6 + (HOUR - 1) % 24 // 4,
    "18-23-fixed": MONTH * 2 + (HOUR >= 18),
}
LAYOUTS = {"month-hour": np.arange(CELLS), **LGP24}
"""For each layout, which of its values holds in each cell."""


def zoned_times(utc: NDArray[np.datetime64], zone: str) -> pd.DatetimeIndex:
    """Return a cube's times in a zone, which may be a fixed offset such as UTC-05:00."""
    return pd.DatetimeIndex(utc, tz="UTC").tz_convert(zone_clock(zone))


@dataclass(frozen=True)
class Cover:
    """The cells that each step touches, as (instant, time). The first row is where it starts."""

    cells: NDArray[np.integer]

    @classmethod
    def of(cls, local_times: ArrayLike, step_minutes: float | None = None) -> "Cover":
        """Follow steps from their start to their end.

        Only times with a zone can be followed through a change of the clocks. The step is by
        default the shortest gap between the times.
        """
        times = pd.Index(local_times)  # type: ignore[arg-type]
        if not isinstance(times, pd.DatetimeIndex) or times.hasnans:
            raise InputError("A schedule needs the local date and time of every step.")
        if step_minutes is None:
            gaps = times.unique().sort_values().to_series().diff()
            step_minutes = gaps.min().total_seconds() / 60 if len(gaps) > 1 else 1
        seconds = round(60 * step_minutes)
        # No hour on any clock lasts less than 15 minutes.
        later = (times + pd.Timedelta(seconds=s) for s in (*range(0, seconds, 900), seconds - 1))
        return cls(np.array([(at.month - 1) * 24 + at.hour for at in later], dtype=np.int16))

    def least(self, limits: ArrayLike | Rows) -> Floats:
        """Return the (cell, node) limits nearest zero; NaN where no step touches the cell.

        Limits are all of export or all of import. One that is NaN allows nothing.
        """
        values = table(limits)
        least, sign = np.full((CELLS, values.shape[1]), np.nan), 1.0
        for rows, part in pieces(values):
            size = np.where(np.isnan(part), 0.0, np.abs(part))
            sign = -1.0 if np.nansum(part) < 0 else sign
            for cells in self.cells[:, rows]:
                np.fmin.at(least, cells, size)
        return sign * least + 0.0

    def per_step(self, schedule: Floats, rows: slice = slice(None)) -> Floats:
        """Return a (cell, node) table as (time, node): the tightest value during each step."""
        first, *others = self.cells[:, rows]
        held = schedule[first]
        for cells in others:
            held = np.where(np.abs(schedule[cells]) < np.abs(held), schedule[cells], held)
        return held


def in_layout(least: Floats, layout: str) -> Floats:
    """Give the cells that share a value of the layout the tightest of their limits."""
    shared = LAYOUTS[layout]
    size = np.full(least.shape, np.nan)
    np.fmin.at(size, shared, np.abs(least))
    return (-1.0 if np.nansum(least) < 0 else 1.0) * size[shared] + 0.0


def schedule_table(cover: Cover, limits: ArrayLike | Rows, kind: str) -> Floats:
    """Return the (cell, node) values of a schedule; NaN where a value covers no step.

    `kind` is one of `LAYOUTS`, or `lgp24`: for each node, the one of the three 24-value layouts
    that allows the most energy over the steps.
    """
    if kind != "lgp24" and kind not in LAYOUTS:
        raise InputError(f"Unknown schedule {kind!r}; choose lgp24, {', '.join(LAYOUTS)}.")
    least = cover.least(limits)
    if kind != "lgp24":
        return in_layout(least, kind)
    tables = np.array([in_layout(least, layout) for layout in LGP24])
    steps = np.bincount(cover.cells[0], minlength=CELLS)
    best = (steps @ np.abs(np.nan_to_num(tables))).argmax(axis=0)
    return np.asarray(tables[best, :, np.arange(len(best))].T)


def schedule_limits(
    limits: ArrayLike, local_times: ArrayLike, kind: str, *, step_minutes: float | None = None
) -> Floats:
    """Return the (time, node) values of the schedule that `schedule_table` makes of `limits`.

    `local_times` are the starts of the steps, best as a `DatetimeIndex` with its zone.
    """
    cover = Cover.of(local_times, step_minutes)
    return cover.per_step(schedule_table(cover, limits, kind))
