"""The local days of a solar series, and the rules that pick representative ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from fairdhc.analysis._arrays import Floats
from fairdhc.errors import InputError
from fairdhc.series.zones import to_local

RULES = {
    "sunny": "the most energy",
    "cloudy": "the 10th percentile of energy",
    "variable": "the largest sum of ramps",
    "median": "the median energy",
}
"""What each kind of day has, in the order in which they are picked."""

NEARBY_DAYS = 15
FULL_SHARE = 0.8
"""A complete day has no gap, and at least this share of the steps usual for the days nearby."""


@dataclass(frozen=True, eq=False)
class SolarDays:
    """A solar series cut into local days.

    Attributes:
        table: By ISO date: the `start` and `stop` of its steps, `energy` in full-load hours,
            `ramps` (the sum of absolute changes, per unit), and whether it is `complete`.
        output: Per unit of the peak, at each step.
        hour: The local clock time at the middle of each step, in hours.
        after_gap: Whether the step before each one is missing.
    """

    table: pd.DataFrame
    output: Floats
    hour: Floats
    after_gap: np.ndarray

    @classmethod
    def of(cls, solar: xr.DataArray, *, step_minutes: float, time_zone: str) -> "SolarDays":
        """Cut a series along ascending UTC `time`; profiles per node are averaged."""
        output = solar.transpose("time", ...).values.reshape(solar.sizes["time"], -1)
        output = output.mean(axis=1, dtype=float)
        utc = solar["time"].values
        local = to_local(utc, time_zone)
        day = local.astype("datetime64[D]")
        dates, start = np.unique(day, return_index=True)
        stop = np.append(start[1:], day.size)
        after_gap = np.append(False, np.diff(utc) / np.timedelta64(1, "m") > 1.5 * step_minutes)
        after_gap[start] = False
        ramps = np.abs(np.diff(output, prepend=0.0))
        ramps[start] = 0.0
        steps = pd.Series(stop - start)
        usual = steps.rolling(NEARBY_DAYS, center=True, min_periods=1).median()
        full = (steps >= FULL_SHARE * usual).to_numpy()
        table = pd.DataFrame(
            {
                "start": start,
                "stop": stop,
                "energy": np.add.reduceat(output, start) * step_minutes / 60,
                "ramps": np.add.reduceat(ramps, start),
                "complete": full & ~np.logical_or.reduceat(after_gap, start),
            },
            index=dates.astype(str),
        )
        hour = (local - day) / np.timedelta64(1, "h") + step_minutes / 120
        return cls(table, output, hour, after_gap)

    def pick(self, kinds: Sequence[str], *, taken: Sequence[str] = ()) -> dict[str, str]:
        """Return a different date for each kind of `RULES`, for as long as days are left.

        Complete days with sun come first. Of equal days the earliest wins.
        """
        good = self.table["complete"] & (self.table["energy"] > 0)
        energy = (self.table[good] if good.any() else self.table)["energy"]
        picked: dict[str, str] = {}
        for kind in kinds:
            free = ~self.table.index.isin([*taken, *picked.values()])
            left = self.table[free & good] if (free & good).any() else self.table[free]
            if left.empty:
                break
            if kind in ("sunny", "variable"):
                distance = -left["energy" if kind == "sunny" else "ramps"]
            else:
                quantile = {"cloudy": 0.1, "median": 0.5}[kind]
                distance = (left["energy"] - energy.quantile(quantile, "lower")).abs()
            picked[kind] = str(distance.idxmin())
        return picked

    def steps(self, date: str, *, setting: str = "day") -> slice:
        """Return the steps of an ISO date; `setting` names where the user gave it."""
        dates = self.table.index
        if date not in dates:
            raise InputError(
                f"{setting}: the study has no step on {date}. "
                f"Its days run from {dates[0]} to {dates[-1]}."
            )
        return slice(int(self.table["start"][date]), int(self.table["stop"][date]))

    def with_gaps(self, steps: slice, values: Floats) -> Floats:
        """Put a NaN into one day's values wherever steps are missing, so that lines break."""
        return np.insert(values.astype(float), np.flatnonzero(self.after_gap[steps]), np.nan)
