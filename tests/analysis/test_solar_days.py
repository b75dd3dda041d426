import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fairdhc.errors import InputError
from fairdhc.exhibits.data.days import RULES, SolarDays


def days(profiles, zone="UTC"):
    """One row a day, hourly from 08:00 local time on 1 March 2013; NaN drops a step."""
    time = [
        pd.Timestamp(2013, 3, 1 + day, 8 + hour, tz=zone).tz_convert(None)
        for day, hour in np.ndindex(np.shape(profiles))
    ]
    solar = xr.DataArray(np.ravel(profiles), {"time": time}).dropna("time")
    return SolarDays.of(solar, step_minutes=60, time_zone=zone)


def test_each_rule_finds_its_day():
    profiles = np.linspace(0.1, 0.9, 11)[:, None] * np.ones(8)
    profiles[7] += [0.3, -0.3] * 4
    assert days(profiles).pick(list(RULES)) == {
        "sunny": "2013-03-11",
        "cloudy": "2013-03-02",
        "variable": "2013-03-08",
        "median": "2013-03-06",
    }


@pytest.mark.parametrize("missing", [[3], [0, 1, 2]])
def test_a_day_with_missing_steps_is_picked_last(missing):
    profiles = np.array([0.2, 1.0, 0.3])[:, None] * np.ones(8)
    profiles[1, missing] = np.nan
    assert list(days(profiles).pick(list(RULES)).values()) == [
        "2013-03-03",
        "2013-03-01",
        "2013-03-02",
    ]


@pytest.mark.parametrize("zone", ["America/Denver", "Australia/Sydney"])
def test_days_and_hours_are_local_across_a_clock_change(zone):
    found = days(np.full((12, 10), 0.5), zone)
    assert found.table.index.tolist() == [f"2013-03-{day:02}" for day in range(1, 13)]
    np.testing.assert_allclose(found.table.energy, 5)
    np.testing.assert_allclose(found.hour, np.tile(np.arange(8.5, 18), 12))


def test_a_line_breaks_at_a_gap():
    found = days([[1, 1, 1, 1], [0.1, np.nan, 0.3, 0.4]])
    steps = found.steps("2013-03-02")
    np.testing.assert_equal(found.with_gaps(steps, found.output[steps]), [0.1, np.nan, 0.3, 0.4])


def test_a_day_outside_the_study_is_named():
    with pytest.raises(InputError, match=r"my.key: .*2014-01-01.*2013-03-01 to 2013-03-02"):
        days(np.ones((2, 4))).steps("2014-01-01", setting="my.key")
