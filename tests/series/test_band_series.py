"""The demand band's forms: fractions by bus, and a low and a high series."""

import numpy as np
import pytest

from fairdhc.config.band_forms import band_series, has_band
from fairdhc.errors import InputError
from fairdhc.grid import Branch, Bus, build_feeder
from fairdhc.readers import SeriesSource, read_series
from fairdhc.series import Axis
from fairdhc.series.band_ends import SeriesBand, bus_fractions

FEEDER = build_feeder(
    [Bus("s", source_pu=1.0), Bus("a", 1.0, -0.5), Bus("b", -1.0), Bus("c", 2.0, 1.0)],
    [Branch("s", bus, 0.01, 0.01) for bus in "abc"],
    base_mva=1.0,
    name="star",
)
HOURS = np.datetime64("2020-06-01T00", "s") + np.timedelta64(1, "h") * np.arange(12)
DEMAND = np.tile(FEEDER.load_mw, (12, 1)), np.tile(FEEDER.load_mvar, (12, 1))


def band_of(folder, header, low, high, gap=()):
    series = []
    for name, values in (("low.csv", low), ("high.csv", high)):
        rows = [f"{time}Z,{values}" for hour, time in enumerate(HOURS) if hour not in gap]
        (folder / name).write_text("\n".join([f"time,{header}", *rows]))
        source = SeriesSource.from_config(name, str(folder / name))
        series.append(read_series(source, "demand", time_zone="UTC"))
    band = SeriesBand(FEEDER, *series, Axis(time=HOURS, step_minutes=60, time_zone="UTC"))
    ends = vars(band.at(slice(0, 12), *DEMAND))
    order = [FEEDER.index(bus) for bus in "abc"]
    return {name: list(values[5, order].round(6)) for name, values in ends.items()}, band.warnings


def test_profiles_keep_their_order_on_negative_loads_and_skip_other_buses(tmp_path):
    ends, warnings = band_of(tmp_path, "a (pu),b (pu)", "0.8,0.5", "1.2,1.5")
    assert ends == {
        "low_mw": [0.8, -1.5, 2.0],
        "high_mw": [1.2, -0.5, 2.0],
        "low_mvar": [-0.6, 0.0, 1.0],
        "high_mvar": [-0.4, 0.0, 1.0],
    }
    assert all("have no band on this side: 'c'" in warning for warning in warnings)
    assert len(warnings) == 2


def test_a_band_that_misses_the_demand_is_widened_with_a_warning(tmp_path):
    ends, warnings = band_of(tmp_path, "a (kW),c (kW)", "1100,1500", "1300,2500")
    assert (ends["low_mw"], ends["high_mw"]) == ([1.0, -1.0, 1.5], [1.3, -1.0, 2.5])
    assert "In 12 of 12 steps the demand lies outside" in warnings[-1]


def test_swapped_ends_and_long_gaps_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"above its `high`.* bus c on 2020-06-01 at 00:00"):
        band_of(tmp_path, "a (MW),c (MW)", "0.9,2.5", "1.1,1.5")
    with pytest.raises(InputError, match=r"no data for 4 of .* 2020-06-01 at 03:00"):
        band_of(tmp_path, "a (MW),c (MW)", "0.9,1.5", "1.1,2.5", gap=range(3, 7))


def test_fractions_by_bus_and_mixed_forms():
    fractions = bus_fractions(FEEDER, 0.1, {"B": 0.3})
    assert [fractions[FEEDER.index(bus)] for bus in "abc"] == [0.1, 0.3, 0.1]
    assert not has_band({"default": 0, "buses": {"a": 0}})
    with pytest.raises(InputError, match=r"demand_band\.buses.*no bus named 'x'"):
        bus_fractions(FEEDER, 0, {"x": 0.3})
    with pytest.raises(InputError, match=r"demand_band\.high' is missing"):
        band_series({"low": "a.csv"})
    with pytest.raises(InputError, match=r"demand_band\.default' does not go with"):
        band_series({"low": "a.csv", "high": "b.csv", "default": 0.1})
