"""Times as files write them: without years, as ranges, counted to 25, or with a stated zone."""

import numpy as np
import pandas as pd
import pytest

from fairdhc.errors import InputError
from fairdhc.readers.series import scan
from fairdhc.readers.series.describe import describe_series
from fairdhc.readers.series.layouts import open_table
from fairdhc.readers.series.read import read_series
from fairdhc.readers.series.source import SeriesSource
from fairdhc.readers.series.time_count import has_more_times

HOUR = np.timedelta64(1, "h")


@pytest.fixture
def write(tmp_path):
    def source(header, times, unit="MW", **options):
        """Write rows whose values count from 1."""
        rows = (f"{time},{value}" for value, time in enumerate(times, 1))
        path = tmp_path / "series.csv"
        path.write_text("\n".join([f"{header},Load ({unit})", *rows]) + "\n", encoding="utf-8")
        return SeriesSource(file=path, **options)

    return source


def read(source, zone="Asia/Tokyo"):
    return read_series(source, "demand", time_zone=zone)


def assert_hourly(series, first, count):
    """The rows are consecutive hours from `first`, in the file's order."""
    np.testing.assert_array_equal(series.start, np.datetime64(first) + HOUR * np.arange(count))
    np.testing.assert_array_equal(series.values[:, 0], np.arange(1, count + 1))


def hours(form, first="2022-05-17", count=72):
    return list(pd.date_range(first, periods=count, freq="h").strftime(form))


@pytest.mark.parametrize(
    "form",
    [" %m/%d  %H:%M:%S", "%d.%m. %H:%M", '"%b %d, %I:%M %p"', "%d-%b %H:%M", '"%m/%d %H"'],
)
def test_an_hour_after_a_date_without_a_year_is_no_year(write, form):
    series = read(write("Time", hours(form)))
    assert not series.dated
    assert_hourly(series, "2023-05-17T00", 72)


def test_yearless_days_that_run_to_24_end_their_hours(write):
    times = [
        f"{day} {hour:02d}:00:00" for day in ("02/28", "03/01", "03/02") for hour in range(1, 25)
    ]
    assert_hourly(read(write("Date/Time", times)), "2023-02-28T00", 72)


@pytest.mark.parametrize("form", ["%d %b %y %H:%M", "%m/%d/%y %H:%M", "%d %m %Y %H:%M"])
def test_a_short_year_is_still_a_year(write, form):
    assert_hourly(read(write("Time", hours(form)), "UTC"), "2022-05-17T00", 72)


@pytest.mark.parametrize(
    ("header", "form", "first"),
    [
        ("Timestamps are given in GMT\nTime", "", "17T00"),
        ("All times UTC+02:00\nTime", "", "16T22"),
        ("StartUtc", "", "17T00"),
        ("DATETIMEUTC", "", "17T00"),
        ("Date/Time_UTC", "", "17T00"),
        ("MTU (CET/CEST)", "", "16T22"),
        ("Time,TZ", ",UTC", "17T00"),
        ("Time,Time zone", ",America/Denver", "17T06"),
        ("Time of export: 10:15 UTC\nTime", "", "16T15"),
        ("Times are local and not UTC\nTime", "", "16T15"),
        ("Time zone: (GMT+09:30) Adelaide\nTime", "", "16T15"),
        ("Dutch time", "", "16T15"),
    ],
)
def test_a_stated_zone_overrules_the_feeders(write, header, form, first):
    assert_hourly(read(write(header, hours("%Y-%m-%d %H:%M" + form))), f"2022-05-{first}", 72)


@pytest.mark.parametrize("form", ["%Z", "UTC%z"])
def test_a_column_of_zones_follows_the_clock_change(write, form):
    times = pd.date_range("2022-11-05", periods=60, freq="h", tz="America/New_York")
    source = write("Time,Time Zone", times.strftime(f"%Y-%m-%d %H:%M,{form}"))
    assert_hourly(read(source), "2022-11-05T04", 60)


@pytest.mark.parametrize(
    ("form", "between"),
    [("%d.%m.%Y %H:%M", " - "), ("%d/%m/%Y %H:%M:%S (%Z)", " - "), ("%Y-%m-%d %H:%M:%S", " to ")],
)
def test_a_range_of_two_dates_starts_at_the_first(write, form, between):
    edges = pd.date_range("2022-10-29", periods=61, freq="h", tz="Europe/Paris").strftime(form)
    source = write("Time (CET/CEST)", edges[:-1] + between + edges[1:])
    assert_hourly(read(source), "2022-10-28T22", 60)


@pytest.mark.parametrize("style", ["24:00", "start", "offset"])
def test_months_of_different_years_make_one_typical_year(write, style):
    years = [1999, 2004, 1991, 2010, 2010, 1987, 2001, 1995, 2008, 1993, 2002, 1990]
    starts = [
        t.replace(year=years[t.month - 1]) for t in pd.date_range("2023", periods=8760, freq="h")
    ]
    spell = {
        "24:00": lambda t: f"{t:%m/%d/%Y} {t.hour + 1}:00",
        "start": str,
        "offset": lambda t: f"{t + HOUR}-07:00",
    }[style]
    series = read(write("Time", map(spell, starts)), "America/Denver")
    assert not series.dated
    assert series.time_zone == ("UTC-07:00" if style == "offset" else "")
    assert_hourly(series, "2023-01-01T00", 8760)


@pytest.mark.parametrize(
    ("month", "day", "numbers", "first"),
    [
        (11, 6, range(1, 26), "2022-11-05T07"),
        (11, 6, [1, 2, 25, *range(3, 25)], "2022-11-05T07"),
        (3, 13, range(1, 24), "2022-03-12T08"),
        (3, 13, [1, 2, *range(4, 25)], "2022-03-12T08"),
    ],
)
@pytest.mark.parametrize(
    ("header", "form"), [("Date,HE", "2022-{}-{},{}"), ("Year,Month,Day,Hour", "2022,{},{},{}")]
)
def test_numbered_hours_on_the_days_of_a_clock_change(
    write, month, day, numbers, first, header, form
):
    days = {day - 1: range(1, 25), day: numbers, day + 1: range(1, 25)}
    times = [form.format(month, d, hour) for d in days for hour in days[d]]
    source = write(header, times)
    assert_hourly(read(source, "America/Los_Angeles"), first, len(times))
    assert describe_series(source, "demand")["missing"] == 0


def test_an_hour_25_on_an_ordinary_day_is_refused(write):
    source = write("Date,Hour Ending", [f"2022-06-05,{hour}" for hour in range(1, 26)])
    with pytest.raises(InputError, match=r"line 26: .*hour 25"):
        read(source, "America/Chicago")


def test_unmarked_ends_of_hours_point_to_stamp(write):
    times = [t for t in hours("%Y-%m-%d %H:%M", "2022-03-12 01:00") if t != "2022-03-13 03:00"]
    with pytest.raises(InputError, match="`stamp`"):
        read(write("Time", times), "America/New_York")
    assert_hourly(read(write("Time", times, stamp="end"), "America/New_York"), "2022-03-12T05", 71)


@pytest.mark.parametrize(
    ("header", "between", "named"),
    [("From,To", ",", "'From'.*'To'"), ("Period", " - ", "'Period'")],
)
def test_bills_are_refused(write, header, between, named):
    edges = np.datetime64("2022-01-09") + np.cumsum([0, 29, 33, 30, 28, 30])
    times = [f"{edges[i]}{between}{edges[i + 1] - 1}" for i in range(5)]
    with pytest.raises(InputError, match=f"{named}.* 28 to 33 days .*billing periods"):
        read(write(header, times, "kWh"))


def test_bills_of_meters_that_are_read_on_different_days_are_refused(write):
    times = [f"m{m},{np.datetime64('2022-01-09') + m + d}" for m in range(9) for d in (0, 29, 62)]
    with pytest.raises(InputError, match="billing periods"):
        read(write("Meter,Date", times, "kWh", meter_column="Meter"))


@pytest.mark.parametrize(
    ("days", "first"), [(("01-31", "02-28", "03-31"), "01"), (("01-15", "02-15", "03-15"), "15")]
)
def test_monthly_energy_is_spread_over_its_own_month(write, days, first):
    series = read(write("Date", [f"2022-{day}" for day in days], "MWh"), "UTC")
    assert series.start[0] == np.datetime64(f"2022-01-{first}")
    np.testing.assert_allclose(series.values[:, 0], [1 / 744, 2 / 672, 3 / 744])


def test_too_many_times_are_refused_before_rows_are_split(write, monkeypatch):
    monkeypatch.setattr(scan, "MAX_TIMES", 100)
    times = hours("%Y-%m-%d,%H:%M", count=500)
    long = [f'"Site, {meter}",{time}' for meter in "abcdefgh" for time in times[:90]]
    assert len(read(write("Meter,Date,Time", long)).start) == 90
    monkeypatch.delattr(scan, "Coded")
    with pytest.raises(InputError, match="limit of 100 times"):
        read(write("Date,Time", times))


@pytest.mark.parametrize("form", ["utf-8", "utf-16", "parquet"])
def test_the_quick_count_of_times_is_exact(tmp_path, form):
    times = pd.date_range("2022", periods=4000, freq="min").repeat(3)
    frame = pd.DataFrame({"site": 'a, "b"', "time": times, "kW": np.arange(len(times))})
    path = tmp_path / "series"
    if form == "parquet":
        frame.to_parquet(path)
    else:
        frame.to_csv(path, index=False, encoding=form, lineterminator="\r\n")
    table, count = open_table(SeriesSource(file=path), "demand"), 4000 + (form != "parquet")
    assert has_more_times(table, (1,), "", count - 1)
    assert not has_more_times(table, (1,), "", count)


def test_meters_that_share_no_times_are_not_joined_silently(write):
    source = write("Time,Meter", [f"2023-05-01 {h:02}:00,{'AB'[h % 2]}" for h in range(24)])
    warnings = read_series(source, "demand", time_zone="UTC").warnings
    assert any("'Meter' names 'A', 'B'" in warning for warning in warnings), warnings
