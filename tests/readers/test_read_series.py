"""One series, saved in many ways, is read the same or refused with its cause."""

import gzip
import json
import random

import numpy as np
import pandas as pd
import pytest

from fairdhc.errors import InputError
from fairdhc.readers import SeriesSource, read_series, text

ZONE = "America/New_York"
LOCAL = pd.date_range("2021-06-11", periods=4 * 96, freq="15min")
UTC = (LOCAL + pd.Timedelta(hours=4)).to_numpy()
KW = np.round(np.random.default_rng(0).uniform(500, 2500, len(LOCAL)), 2)


def csv_text(sep=",", dates="%Y-%m-%d %H:%M", number="{:.2f}".format, header=("time", "Süd (kW)")):
    rows = [(t.strftime(dates), number(v)) for t, v in zip(LOCAL, KW, strict=True)]
    return "".join(sep.join(row) + "\n" for row in [header, *rows])


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


@pytest.fixture
def read(tmp_path):
    def read(content, kind="demand", zone=ZONE, **settings):
        path = tmp_path / "series.csv"
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(SeriesSource(file=path, **settings), kind, time_zone=zone)

    return read


def assert_clean(series):
    np.testing.assert_array_equal(series.start, UTC)
    np.testing.assert_allclose(series.values[:, 0], KW / 1000)
    assert (series.unit, series.step_minutes) == ("MW", 15)


HEADER, *LINES = csv_text().splitlines(keepends=True)
BODY = "".join(LINES)
FORMS = {
    "clean": csv_text(),
    **{e: csv_text().encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "gzip": gzip.compress(csv_text().encode()),
    "crlf": csv_text().replace("\n", "\r\n"),
    "cr": csv_text().replace("\n", "\r"),
    "tab": csv_text("\t"),
    "pipe": csv_text(" | "),
    "german": csv_text(";", "%d.%m.%Y %H:%M", german),
    "quoted thousands": csv_text(number='"{:,.2f}"'.format),
    "quoted decimal comma": csv_text(number=lambda v: f'"{german(v)}"'),
    "spaced thousands": csv_text(";", number=lambda v: f"{v:,.2f}".replace(",", "\u202f")),
    "american": csv_text(dates="%m/%d/%Y %I:%M:%S %p"),
    "two-digit year": csv_text(dates="%m/%d/%y %H:%M"),
    "month name": csv_text(dates="%d-%b-%Y %H:%M"),
    "month name first": csv_text(";", "%B %d, %Y %H:%M"),
    "compact": csv_text(dates="%Y%m%d:%H%M"),
    "offset": csv_text(dates="%Y-%m-%dT%H:%M:%S.000-04:00"),
    "date and time": csv_text(dates="%d/%m/%Y,%H:%M", header=("Date", "Time", "load_kw")),
    "upper case": csv_text().upper(),
    "energy": csv_text(number=lambda v: f"{250 * v:.1f}", header=("time", "Energy [Wh]")),
    "unit row": "time,load\n,kW\n" + BODY,
    "titles": f"Meter export\nAccount,12345\nFrom,2021-06-11\n\n{HEADER}{BODY}\nTotal,99\nNotes\n",
    "empty rows": HEADER + ",\n\n".join(LINES),
    "newest first": HEADER + "".join(reversed(LINES)),
    "duplicates": HEADER + BODY + "".join(LINES[:9]),
    "trailing separator": csv_text().replace("\n", ",\n"),
    "other columns": csv_text(number="{},230,ok".format, header=("time", "kW", "U (V)", "flag")),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_series(read, form):
    assert_clean(read(FORMS[form]))


def test_workbook_parquet_and_json(read, tmp_path):
    frame, path = pd.DataFrame({"time": LOCAL, "Load (kW)": KW}), tmp_path / "series.csv"
    with path.open("wb") as file:
        frame.to_excel(file, index=False, startrow=2, engine="openpyxl")
    assert_clean(read(None))
    frame.set_index("time").tz_localize(ZONE).to_parquet(path)
    assert_clean(read(None, zone=""))
    data = [{"point_time": f"2021-06-11T00:{m}:00+00:00", "value": m * 100} for m in (15, 10)]
    moer = read(json.dumps({"data": data, "meta": {"units": "lbs_co2_per_mwh"}}), "moer")
    np.testing.assert_allclose(moer.values[:, 0], [453.59237, 680.388555])


def test_times_that_end_at_24_are_interval_ends(read):
    series = read("time,kWh\n" + "".join(f"2021-06-11 {h}:00,{h}\n" for h in range(1, 25)))
    assert series.start[0] == np.datetime64("2021-06-11T04:00")
    assert series.values[-1, 0] == pytest.approx(0.024)


@pytest.mark.parametrize("day", ["2021-03-13", "2021-11-06"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("stamp", ["start", "end"])
def test_clock_changes_give_unbroken_utc(read, day, order, stamp):
    utc = pd.date_range(day, periods=300, freq="15min", tz="UTC")
    written = (utc + pd.Timedelta(minutes=15 * (stamp == "end"))).tz_convert(ZONE)
    rows = [f"{t:%Y-%m-%d %H:%M},{i}\n" for i, t in enumerate(written)]
    series = read(f"{stamp},MW\n" + "".join(rows[::order]))
    np.testing.assert_array_equal(series.start, utc.tz_localize(None).to_numpy())
    np.testing.assert_array_equal(series.values[:, 0], np.arange(300))


def test_settings_overrule_the_file(read):
    content = "time (UTC),a (MW),b (MW)\n01/02/2021 00:00,1,1.500\n01/02/2021 01:00,2,2.500\n"
    settings = {"date_order": "dmy", "decimal": ",", "unit": "kW", "time_zone": "UTC+1"}
    series = read(content, columns=("B",), **settings)
    assert series.start[0] == np.datetime64("2021-01-31T23:00")
    assert series.values.tolist() == [[1.5], [2.5]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "does not exist"),
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" * 9, "not a text file"),
        (gzip.compress(csv_text().encode())[:-99], "cut short"),
        (b"PK\x03\x04junk", "Excel workbook"),
        (HEADER, "no rows"),
        (BODY, "Set `unit`"),
        (BODY.replace("\n", ",1\n"), "no header"),
        (HEADER + LINES[0], "two different times"),
        ("time,load\n" + BODY, "Set `unit`"),
        (HEADER + BODY + "2021-06-15 00:00,oops\n", "line 386: 'oops'"),
        (HEADER + BODY + "2021-06-15 00:00,inf\n", "line 386: 'inf'"),
        (HEADER + BODY + "2021-06-15 00:00,1,5\n", "line 386: it has 3 cells"),
        (HEADER + BODY + "2021-06-31 00:00,1\n", "line 386: .* no date"),
        (HEADER + BODY + "2021-06-11 00:00,1\n", "line 386: an earlier row"),
        (HEADER + BODY + "2021-03-14 02:30,1\n", "line 386: .* skip this time"),
        (HEADER + BODY + "2021-06-15 00:00Z,1\n", "line 386: only some"),
        (HEADER + LINES[0] + "oops,1\n" + "".join(LINES[1:]), "line 3: 'oops 1'"),
        (HEADER + '2021-06-10 00:00,"1\n' + BODY, "line 2: .* never closed"),
        ("time,kWh\n" + "".join(LINES[:96:4] + LINES[96:]), "line 2: rows come every 60"),
        ("time,kW\n01/02/2021 00:00,1\n01/02/2021 01:00,2\n", "`date_order`"),
        ("time;kW\n2021-01-02 00:00;1,500\n2021-01-02 01:00;2\n", "`decimal`"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "file",
)
def test_a_fault_names_the_file_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"series.csv.*{message}"):
        read(content)


def test_an_open_zone_or_column_names_its_key(read):
    with pytest.raises(InputError, match="`time_zone`"):
        read(csv_text(), zone="")
    with pytest.raises(InputError, match="`columns`"):
        read(csv_text(number="{0},{0}".format, header=("time", "East (W)", "West (W)")), "solar")


def test_an_implausible_moer_draws_a_warning(read):
    series = read("month,g/kWh\nJan,0.4\nFeb,0.5\n", "moer")
    assert "Check its `unit`" in series.warnings[0]


def test_an_oversized_file_is_refused_unread(read, tmp_path):
    with (tmp_path / "series.csv").open("wb") as sparse:
        sparse.truncate(text.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 2,000 MB"):
        read(None)


def test_damaged_files_give_a_sound_series_or_a_message(read):
    rng, refused = random.Random(0), 0
    clean = [FORMS[form][:260] for form in ("clean", "german", "titles", "offset", "unit row")]
    clean += ["month,day,hour,kW\n1,1,0,5\n1,1,1,6\n1,1,2,7\n"]
    for _ in range(600):
        characters = list(rng.choice(clean).rpartition("\n")[0])
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(characters))
            characters[at : at + rng.randint(0, 3)] = rng.choice('0123456789,;.:-"\n e#²')
        try:
            series = read("".join(characters))
        except InputError:
            refused += 1
        else:
            assert (np.diff(series.start).astype(int) > 0).all()
            assert not np.isinf(series.values).any()
    assert 100 < refused < 600
