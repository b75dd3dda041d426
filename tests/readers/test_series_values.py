"""Which numbers of a series are readings, their units, and the doubts about their shape."""

import json
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from fairdhc.cli import main
from fairdhc.errors import InputError
from fairdhc.readers import SeriesSource, read_series
from fairdhc.readers.units import Unit, split_unit

ROOT = Path(__file__).parents[2]
TIMES = pd.date_range("2022-06-06", periods=192, freq="30min")
HOUR = np.arange(192) / 2 % 24
NOISE = np.random.default_rng(5).uniform(-1, 1, (3, 192))
KW, OTHER_KW, THIRD_KW = (80 + 25 * np.sin((HOUR - 12) * np.pi / 12) + 9 * NOISE).round(1)
SUN = (40 * np.maximum(np.sin((HOUR - 6) * np.pi / 12), 0)).round(2)
TOTALS = 7300 + np.r_[0, np.cumsum(KW / 2)[:-1]]


@pytest.fixture
def save(tmp_path):
    def save(columns):
        pd.DataFrame({"time": TIMES, **columns}).to_csv(tmp_path / "a.csv", index=False)
        return str(tmp_path / "a.csv")

    return save


@pytest.fixture
def read(save):
    def read(columns, kind="demand", **settings):
        source = SeriesSource.from_config(settings, save(columns))
        return read_series(source, kind, time_zone="Asia/Tokyo")

    return read


def put(values, rows, value):
    changed = values.copy()
    changed[rows] = value
    return changed


@pytest.mark.parametrize("code", [-99, -999, -999.9, -9999, 9999, 99999.9, -32768, 65535])
def test_a_code_for_no_value_is_missing(read, code):
    series = read({"kW": put(KW, [3, 4, 90], code)})
    np.testing.assert_allclose(series.values[:, 0], put(KW, [3, 4, 90], np.nan) / 1000)
    assert [f": {code} lies far" in text for text in series.warnings] == [True]


@pytest.mark.parametrize(
    "values", [put(KW * 110, [3, 4, 90], 9999), put(KW * 40 - 3300, 7, -999), 999.0 * (HOUR > 8)]
)
def test_nines_among_readings_of_their_size_are_readings(read, values):
    series = read({"kW": values})
    np.testing.assert_allclose(series.values[:, 0], values / 1000)
    assert not series.warnings


@pytest.mark.parametrize(
    ("rows", "value"),
    [
        ([50], 0),
        ([9, 30, 31, 32, 60, 80, 99, 120, 150, 170], 0),
        ([50], 731),
        ([0], 0),
        ([50], 8e6),
    ],
)
def test_a_glitch_of_a_running_total_is_no_energy(read, rows, value):
    columns = {"kWh": put(TOTALS, rows, value)}
    with pytest.raises(InputError, match="`cumulative`"):
        read(columns)
    series = read(columns, cumulative=True)
    expected = np.diff(put(TOTALS, rows, np.nan)) / 500
    np.testing.assert_allclose(series.values[:, 0], expected)
    assert [f"{len(rows)} in all" in text for text in series.warnings] == [True]


def test_a_daily_total_of_solar_is_reset_and_has_no_glitch(read):
    totals = (np.cumsum(SUN.reshape(4, 48), axis=1).ravel() - SUN) / 2
    series = read({"kWh": totals}, "solar", cumulative=True)
    np.testing.assert_allclose(np.nan_to_num(series.values[:, 0]), SUN[:-1] / 1000, atol=1e-12)
    assert not series.warnings


@pytest.mark.parametrize(
    ("columns", "kept"),
    [
        ({"Phase A": KW, "Phase B": OTHER_KW, "Site total": KW + OTHER_KW}, ["Site total"]),
        ({"701": KW, "702": OTHER_KW, "TotalLoad": KW + OTHER_KW + 50}, ["701", "702"]),
        ({"Mill": KW, "Farm": OTHER_KW, "Head": KW + OTHER_KW}, ["Mill", "Farm"]),
        ({"Lights": KW, "Fans": OTHER_KW, "Total": 4 * THIRD_KW}, ["Total"]),
        ({"Lights": KW, "Total": 4 * THIRD_KW}, ["Total"]),
        ({"Use": KW, "AmbientTemp": SUN, "volts_a": KW, "Rel. humidity (%)": KW}, ["Use"]),
        ({"7": KW, "8 (kvar)": SUN, "Total": 4 * THIRD_KW}, ["Total"]),
        ({"Usage (kW)": KW, "CO2": SUN, "Seconds": 3600 * HOUR}, ["Usage"]),
        ({"Avg": KW, "Min": KW - 5, "Max": KW + 5}, ["Avg"]),
        ({"Load forecast": OTHER_KW, "Actual load": KW, "PV": SUN}, ["Actual load"]),
        ({"1": KW, "2": 2 * KW, "3": 3 * KW}, ["1", "2", "3"]),
        ({"Temple": KW, "Price Street (kW)": OTHER_KW}, ["Temple", "Price Street"]),
    ],
)
def test_no_power_counts_twice_and_nothing_else_counts(read, columns, kept):
    series = read(columns, unit="kW")
    assert list(series.columns) == kept
    left = [name for name in columns if name.removesuffix(" (kW)") not in kept]
    assert len(series.warnings) == bool(left)
    assert all(repr(name) in series.warnings[0] for name in left)


@pytest.mark.parametrize(
    ("header", "name", "unit"),
    [
        ("Last [MWh] Viertelstunde", "Last Viertelstunde", Unit("MW", 1, True)),
        ("Load [MW] - CTA|YY", "Load - CTA|YY", Unit("MW")),
        ("Intensity gCO₂eq/kWh (Life cycle)", "Intensity (Life cycle)", Unit("g/kWh")),
        ("Usage (kilowatt-hours)", "Usage", Unit("MW", 1e-3, True)),
        ("Demand Megawatts", "Demand", Unit("MW")),
        ("Rate (pounds of CO2 per megawatt hour)", "Rate", Unit("g/kWh", 0.45359237)),
        ("power_kw_avg", "power avg", Unit("MW", 1e-3)),
        ("Bayern [€/MWh] Stunde", "Bayern Stunde", Unit("other")),
        ("Cost per kWh", "Cost per kWh", None),
        ("Roof 5 kW array", "Roof 5 kW array", None),
        ("Feeder (A) load", "Feeder (A) load", None),
        ("Watt Street", "Watt Street", None),
    ],
)
def test_a_unit_is_found_anywhere_in_a_header(header, name, unit):
    found, parsed = split_unit(header)
    assert found == name
    assert (parsed and (parsed.base, parsed.factor, parsed.energy)) == (
        unit and (unit.base, pytest.approx(unit.factor), unit.energy)
    )


@pytest.mark.parametrize(
    ("kind", "values", "doubt"),
    [
        ("demand", 80 + 9 * NOISE[0], "no daily cycle"),
        ("demand", np.full(192, 80.0), "no daily cycle"),
        ("demand", put(KW, 40, 5200), "dwarfs the rest: 5.2 MW at 2022-06-06 11:00 UTC"),
        ("solar", np.roll(SUN, 18), "sun at midnight: its output is highest near 2"),
        ("solar", KW, "sun at midnight: no hour of the day is dark"),
    ],
)
def test_an_implausible_shape_draws_a_warning(read, kind, values, doubt):
    assert any(doubt in text for text in read({"kW": values}, kind).warnings)


@pytest.mark.parametrize(
    ("file", "kind"),
    [("feeder_head", "demand"), ("pv", "solar"), ("pv_roofs", "solar"), ("moer", "moer")],
)
def test_the_examples_draw_no_warning(file, kind):
    source = SeriesSource(file=ROOT / f"config/examples/tables/{file}.csv")
    series = read_series(source, kind, time_zone="America/New_York", apart=kind == "solar")
    assert not series.warnings


def test_every_key_of_a_series_is_a_flag_of_inspect(capsys):
    schema = yaml.safe_load((ROOT / "config/schema/inputs.yaml").read_text(encoding="utf-8"))
    keys = set(schema["$defs"]["series"]["properties"])
    assert keys == {each.name for each in fields(SeriesSource)}
    with pytest.raises(SystemExit):
        main(["inspect", "--help"])
    text = capsys.readouterr().out
    assert all(f"--{key.replace('_', '-')} " in text for key in keys - {"file"})


def test_inspect_names_the_flag_and_takes_it(save, capsys):
    command = ["inspect", save({"M1 (kWh)": TOTALS}), "--as", "demand", "--json"]
    assert main(command) != 0
    assert "use --cumulative" in capsys.readouterr().err
    for flags, mean in (([], KW[:-1].mean() / 1000), (["false"], TOTALS.mean() / 500)):
        main([*command, "--buses", "M1=712", "--cumulative", *flags])
        found = json.loads(capsys.readouterr().out)
        assert (found["columns"], found["mean"]) == (["712"], pytest.approx(mean))
