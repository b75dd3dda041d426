"""The files in resources/ are what their README says, and the config's calibration holds."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from fairdhc.grid import builtin_feeder
from fairdhc.readers import SeriesSource, read_series
from fairdhc.series import Axis, align, align_study, study_axis
from fairdhc.store import open_dataset
from fairdhc.store.series import read_axis, write_demand, write_solar

ROOT = Path(__file__).parents[2]
CONFIG = yaml.safe_load((ROOT / "config/config.yaml").read_text())
FEEDER = builtin_feeder("ieee37")


def read(file, kind):
    return read_series(SeriesSource(file=ROOT / file), kind, time_zone="America/Denver")


def hourly(*times):
    time = np.array(times, dtype="datetime64[s]")
    return Axis(time=time, step_minutes=60, time_zone="America/Denver")


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    demand, solar = read(CONFIG["demand"], "demand"), read(CONFIG["solar"], "solar")
    axis = study_axis(demand, solar)
    study = align_study(FEEDER, demand, solar, axis, **CONFIG["demand_profiles"])
    folder = tmp_path_factory.mktemp("inputs")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fairdhc.series.aligned_inputs.BLOCK_VALUES", 300_000)
        write_demand(study, folder / "demand.nc")
    write_solar(study, folder / "solar.nc")
    return folder


def test_daytime_demand_spans_the_papers_range(year):
    with open_dataset(year / "demand.nc") as file:
        data = file.load()
    total = data.demand.sum("bus", skipna=False).to_numpy()
    assert (total.min(), total.max()) == pytest.approx((0.66, 1.44), abs=0.002)
    assert tuple(data.bus.values) == FEEDER.buses
    np.testing.assert_allclose(data.mean_demand, data.demand.astype(float).mean("time"), rtol=1e-6)
    np.testing.assert_allclose(
        data.reactive_demand * FEEDER.load_mw, data.demand * FEEDER.load_mvar, rtol=1e-6
    )


def test_aligned_solar_keeps_the_measured_energy(year):
    watts = pd.read_csv(ROOT / CONFIG["solar"], comment="#").iloc[:, 1]
    assert (len(watts), watts.isna().sum()) == (35_040, 647)
    with open_dataset(year / "solar.nc") as data:
        assert float(data.solar.sum()) / 3 == pytest.approx(watts.sum() / watts.max(), rel=1e-3)
        assert (data.solar > 0).all()
        assert (data.period_start, data.period_end) == ("2013-01-01", "2013-12-31")
        counts = json.loads(data.coverage)["solar"]
        assert counts["steps"] - counts["missing_steps"] == data.sizes["time"]
    np.testing.assert_array_equal(*(read_axis(year / f).time for f in ("solar.nc", "demand.nc")))


def test_a_monthly_rate_changes_at_local_midnight():
    series = read("resources/moer_ohio_proxy.csv", "moer")
    moer = align(series, hourly("2013-07-01T05", "2013-07-01T06", "2016-02-29T19"))
    np.testing.assert_allclose(moer.values()[:, 0], np.array([1357, 1554, 1311]) * 0.45359237)
    assert "proxy" in series.label
    assert "proxy" in read("resources/moer_vermont_proxy.csv", "moer").label


def test_california_is_a_whole_leap_year():
    series = read("resources/moer_california_2020.csv.gz", "moer")
    assert series.start[0] == np.datetime64("2020-01-01T08:00")
    assert np.diff(series.start).astype(int).tolist() == [300] * (366 * 288 - 1)
    assert 200 < series.values.mean() < 300


def test_a_typical_year_is_in_standard_time(tmp_path):
    clock = pd.date_range("2001-01-01", periods=8760, freq="h")
    rows = "".join(f"{t.month},{t.day},{t.hour},{t.hour}\n" for t in clock)
    (tmp_path / "typical.csv").write_text(f"Site,Golden\nMonth,Day,Hour,AC (MW)\n{rows}Totals,,,9")
    solar = align(read(tmp_path / "typical.csv", "solar"), hourly("2020-01-09T19", "2020-07-09T19"))
    assert solar.values()[:, 0].tolist() == [12, 12]
