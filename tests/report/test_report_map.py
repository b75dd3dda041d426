"""The map's numbers. test_report_browser.py tries the map itself."""

import base64
import zlib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fairdhc.exhibits.data import month_hour
from fairdhc.grid import builtin_feeder
from fairdhc.grid.coordinates import placed
from fairdhc.report import map_data


def test_lowest_limits_match_pandas_across_clock_changes(monkeypatch):
    monkeypatch.setattr(month_hour, "_VALUES_AT_ONCE", 1000)
    time = pd.date_range("2013-02-20", "2013-11-20", freq="50min")
    limit = np.random.default_rng(0).random((len(time), 2), np.float32)
    limit[::7] = np.nan
    cube = xr.Dataset({"export_limit": (("time", "node"), limit)}, {"time": time})
    found = month_hour.lowest_limits(cube.assign_attrs(time_zone="America/Denver"))
    local = time.tz_localize("UTC").tz_convert("America/Denver")
    expected = pd.DataFrame(limit).groupby([local.month, local.hour]).min()
    np.testing.assert_equal(
        found[month_hour.MONTH_HOUR].to_series().dropna(), expected.T.values.ravel()
    )
    assert found[month_hour.MONTH_HOUR].sel(month=[1, 12]).isnull().all()


@pytest.mark.parametrize(("budget", "levels"), [(10**6, 250), (3000, 5)])
def test_packed_limits_are_rounded_down_and_keep_to_the_budget(monkeypatch, budget, levels):
    monkeypatch.setattr(map_data, "PICTURE_BYTES", budget)
    limits = np.random.default_rng(1).random((20, 288)).round(4)
    limits[3, 5] = np.nan
    (found,) = map_data.packed([limits])
    codes = np.frombuffer(zlib.decompress(base64.b64decode(found["bytes"])), np.uint8).reshape(
        20, -1
    )
    low, high = (np.array(found[end])[:, None] for end in ("low", "high"))
    short = (limits - low - codes / levels * (high - low))[codes != map_data.NO_STEP]
    assert (found["levels"], short.size) == (levels, limits.size - 1)
    assert short.min() > -1e-12 and short.max() < 1 / levels and len(found["bytes"]) <= budget


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([np.nan], ["not defined"]),
        ([2, 2 + 1e-9], ["2%"]),
        ([0] * 50 + [1, 2, 3, 4, 1234, np.nan], ["0%", "1 to 1,230%", "not defined"]),
    ],
)
def test_classes_of_missing_equal_and_mostly_zero_values(values, words):
    layer = map_data.graded(np.array(values, float), "%", tight="high")
    assert [text for _, text in layer["legend"]] == words
    assert set(layer["classes"]) == set(range(len(words)))


@pytest.mark.parametrize(("geographic", "shape"), [(False, 1), (True, 0.5)])
def test_north_is_up_and_longitude_shrinks_at_60_degrees(geographic, shape):
    feeder = builtin_feeder("four_bus")
    corners = dict(zip(feeder.buses, [(0, 59), (2, 59), (2, 61), (0, 61)], strict=True))
    drawn = map_data.drawing(placed(feeder, corners, geographic=geographic))
    assert drawn["width"] / drawn["height"] == pytest.approx(shape)
    assert drawn["y"] == [drawn["height"]] * 2 + [0] * 2
