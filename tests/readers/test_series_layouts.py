"""Series that are not laid out with a header and a row for each time."""

import calendar

import numpy as np
import pandas as pd
import pytest

from fairdhc.config import read_yaml
from fairdhc.errors import InputError
from fairdhc.readers import SeriesSource, read_series

KW = np.random.default_rng(3).integers(100, 900, (12, 48))
MONTHS = calendar.month_abbr[1:]


def lines(*rows, sep=","):
    return "".join(sep.join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def read(tmp_path):
    def read(content, kind="demand", **settings):
        (tmp_path / "series.csv").write_text(content)
        source = SeriesSource(file=tmp_path / "series.csv", **settings)
        return read_series(source, kind, time_zone="UTC")

    return read


def assert_series(series, start, step, kw):
    times = pd.date_range(start, periods=np.size(kw), freq=f"{step}min")
    np.testing.assert_array_equal(series.start, times.to_numpy())
    np.testing.assert_allclose(1000 * series.values, np.reshape(kw, (-1, 1)))


def clock(minutes):
    return f"{minutes // 60}:{minutes % 60:02d}"


@pytest.mark.parametrize(
    "labels",
    [
        [clock(30 * i) for i in range(48)],
        [clock(30 * i + 30) for i in range(48)],
        [clock((30 * i + 30) % 1440) for i in range(48)],
        [f"{clock(30 * i)} - {clock(30 * i + 30)}" for i in range(48)],
        list(pd.date_range("2020", periods=48, freq="30min").strftime("%I:%M %p")),
        range(1, 49),
        range(24),
        [f"HE{i:02d}" for i in range(1, 25)],
    ],
    ids=lambda labels: f"{labels[0]} to {labels[-1]}",
)
def test_a_row_for_each_day(read, labels):
    kw = KW[:3, : len(labels)]
    rows = [["A7", f"{14 + i}/02/2022", *day, day.sum()] for i, day in enumerate(kw)]
    series = read(lines(["Unit: kW"], ["Site", "Date", *labels, "Total"], *rows))
    assert_series(series, "2022-02-14", 1440 // len(labels), kw)


def test_rows_of_days_keep_their_meters_apart(read):
    rows = [[7 + i % 2, 2022, 2, 14 + i // 2, *KW[i, :24]] for i in range(4)]
    header = ["zone_id", "year", "month", "day", *(f"h{i}" for i in range(1, 25))]
    series = read(lines(header, *rows), unit="kW")
    assert series.columns == ("7", "8")
    np.testing.assert_allclose(1000 * series.values[:, 1], KW[[1, 3], :24].ravel())


def test_hours_sorted_as_text_are_put_in_order(read):
    hours = sorted(range(24), key=str)
    rows = [[f"2022-02-{14 + i}", *KW[i, hours]] for i in range(2)]
    assert_series(read(lines(["day", *hours], *rows), unit="kW"), "2022-02-14", 60, KW[:2, :24])


def test_numbered_buses_are_not_hours(read):
    rows = [[f"2022-02-14 {clock(60 * i)}", *KW[i, :24]] for i in range(12)]
    assert len(read(lines(["time", *range(1, 25)], *rows), unit="kW").columns) == 24


@pytest.mark.parametrize(
    "rows",
    [
        [["Month", *range(24)], *([MONTHS[m], *KW[m, :24]] for m in range(12))],
        [["Month", *range(1, 25)], *([m + 1, *KW[m, :24]] for m in range(12))],
        [["Hour", *MONTHS], *([clock(60 * h), *KW[:, h]] for h in range(24))],
        [["Month", "Hour", "x"], *([m + 1, h, KW[m, h]] for m in range(12) for h in range(24))],
    ],
)
def test_each_month_repeats_its_day(read, rows):
    series, year = read(lines(*rows), unit="kW"), pd.date_range("2023", periods=8760, freq="h")
    assert not series.dated
    assert_series(series, "2023", 60, KW[year.month - 1, year.hour])


@pytest.mark.parametrize(
    ("count", "step", "header", "row"),
    [
        (8760, 60, "", "{1}.5"),
        (8784, 60, "Hour,Load\n", "{0},{1}.5"),
        (17520, 30, "Last\n", "{1},5"),
    ],
)
def test_a_year_of_values_needs_no_times(read, count, step, header, row):
    kw = np.resize(KW, count)
    body = [row.format(i + 1, value) + "\n" for i, value in enumerate(kw)]
    series = read(header + "".join(body), unit="kW")
    assert_series(series, "2024" if count == 8784 else "2023", step, kw + 0.5)
    with pytest.raises(InputError, match=f"{count - 1:,} rows are not a year"):
        read(header + "".join(body[:-1]), unit="kW")


HOURS = [(f"2022-02-14 {h:02d}:00", KW[0, h]) for h in range(24)]
HEADER = ["time", "load (kW)"]


@pytest.mark.parametrize(
    "content",
    [
        lines(*([1644796800 + 3600 * h, KW[0, h]] for h in range(24)), sep=" "),
        lines(["Date Time Active power (kW)"], *((t, f"{v},0") for t, v in HOURS), sep="   "),
        lines([*HEADER, "flag"], *([*row, "read;checked|kept"] for row in HOURS)),
        lines(["Morning"], HEADER, *HOURS[:9], ["Total", 1], ["Later"], HEADER, *HOURS[9:]),
    ],
    ids=["unix", "spaces", "marks in a cell", "blocks"],
)
def test_separators_and_blocks(read, content):
    assert_series(read(content, unit="kW"), "2022-02-14", 60, KW[0, :24])


def test_a_block_in_another_unit_is_refused(read):
    with pytest.raises(InputError, match="line 11"):
        read(lines(HEADER, *HOURS[:9], ["time", "load (MW)"], *HOURS[9:]))


def channel(suffix, unit, minutes, values):
    return [
        [200, "NMI0000001", "E1B1Q1", 1, suffix, "N1", "M1", unit, minutes, ""],
        [300, 20220214, *values, "V", "", "", 20220215010000, ""],
    ]


def test_nem12_is_import_less_export_in_market_time(read):
    top = [[100, "NEM12", 202202150100, "A", "B"], *channel("Q1", "kvarh", 30, KW[2])]
    rows = [*top, *channel("B1", "WH", 60, KW[1, :24]), *channel("E1", "kWh", 30, KW[0])]
    net = 2 * KW[0] - np.repeat(KW[1, :24], 2) / 1000
    net[2:4] = np.nan
    content = lines(*rows, [400, 3, 4, "N", "", ""], [900])
    assert_series(read(content), "2022-02-13 14:00", 30, net)
    assert_series(read(content, "solar"), "2022-02-13 14:00", 60, KW[1, :24] / 1000)
    with pytest.raises(InputError, match=r"line 5: .* the 48 readings"):
        read(lines(*top, *channel("E1", "kWh", 30, KW[0, :24])))


@pytest.mark.parametrize(
    ("years", "start"), [((2011, 2011), "2011-01-30 18:30"), ((2011, 1998), "2023-01-31")]
)
def test_epw_gives_irradiance_over_its_peak(read, years, start):
    sun = np.array([*KW[0, :47], 9999])
    days = [(years[0], 1, 31), (years[1], 2, 1)]
    rows = [[*days[i // 24], i % 24 + 1, 60, "?", *[1] * 7, sun[i], 2, 3] for i in range(48)]
    top = [["LOCATION", *"abcde", 19, 73, 5.5, 10], ["DATA PERIODS", 1, 1, "Data", "Monday"]]
    series = read(lines(*top, *rows), "solar")
    assert_series(series, start, 60, [*(1000 * sun[:47] / sun[:47].max()), np.nan])
    assert "stands in for PV output" in series.warnings[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_a_config_in_any_usual_encoding(tmp_path, encoding):
    (tmp_path / "study.yaml").write_text("demand: Süd €.csv\r\n", encoding=encoding)
    assert read_yaml(tmp_path / "study.yaml") == {"demand": "Süd €.csv"}
