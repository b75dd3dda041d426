import json
import logging
import os
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from fairdhc.errors import InputError
from fairdhc.readers import SeriesSource, read_series
from fairdhc.readers.watttime import Client, download_day, download_moer
from fairdhc.store import open_dataset
from watttime_server import PASSWORD, SECRETS, USER, rate, serving

G_PER_KWH = 0.45359237  # in one lb/MWh


@pytest.fixture(autouse=True)
def server(monkeypatch):
    with serving() as server:
        monkeypatch.setenv("WATTTIME_API_URL", server.url)
        monkeypatch.setenv("WATTTIME_USER", USER)
        monkeypatch.setenv("WATTTIME_PASSWORD", PASSWORD)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server


@pytest.fixture
def download(tmp_path):
    """Three months' requests after a login; `waits` records the pauses."""

    def run(region="CAISO_NORTH", end=date(2024, 3, 2), **client):
        client = Client(**{"sleep": run.waits.append} | client)
        path = tmp_path / "moer.csv"
        download_moer(region, date(2024, 1, 30), end, path, cache=tmp_path / "c", client=client)
        return path

    run.waits = []
    return run


def starts(server):
    return [query.get("start", path)[:10] for path, query in server.seen]


def leaks(text):
    return [secret for secret in SECRETS if secret in text]


def test_every_point_arrives_once_and_in_order(server, download):
    series = read_series(SeriesSource(file=download()), "moer")
    times = np.arange("2024-01-29", "2024-03-04", 300, dtype="datetime64[s]")
    assert np.array_equal(series.start, times)
    assert series.values[:, 0] == pytest.approx([rate(t) * G_PER_KWH for t in times.tolist()])
    assert series.label == "WattTime CAISO_NORTH, model 2023-03-01"
    assert starts(server) == ["/login", "2024-01-29", "2024-02-01", "2024-03-01"]


def test_passing_faults_are_retried_after_the_asked_wait(server, download):
    server.faults = {
        1: (503,),
        3: (503, "", {"Retry-After": "45"}),
        4: "hang up",
        5: (200, '{"data": [', {"Content-Length": "999"}),
        6: (502, "", {"Retry-After": "Mon, 01 Jan 2024 00:02:00 GMT"}),
    }
    path = download(clock=datetime(2024, 1, 1, tzinfo=UTC).timestamp)
    assert download.waits == [2, 45, 4, 8, 120]
    assert len(path.read_text().splitlines()) == 2 + 35 * 288


def test_a_refused_or_aged_token_is_renewed(server, download):
    server.faults = {2: (401, "Jwt is expired")}
    download(clock=lambda: 1800 * (len(server.seen) > 4))
    assert [n for n, path in enumerate(starts(server), 1) if path == "/login"] == [1, 3, 6]


def test_an_interrupted_download_carries_on(server, download, tmp_path, monkeypatch):
    def interrupt(seconds):
        raise KeyboardInterrupt

    server.faults = {4: (500,)}
    with pytest.raises(KeyboardInterrupt):
        download(sleep=interrupt)
    assert not (tmp_path / "moer.csv").exists()
    min((tmp_path / "c").rglob("*.json")).write_text('{"model": ')
    server.seen.clear()
    whole = download().read_text()
    assert starts(server) == ["/login", "2024-01-29", "2024-03-01"]
    monkeypatch.delenv("WATTTIME_PASSWORD")
    assert download().read_text() == whole


def test_model_versions_are_not_mixed(server, download):
    download(end=date(2024, 2, 5))
    server.model = "2024-10-01"
    assert "model 2024-10-01" in download().read_text()
    assert (starts(server)[-1], server.seen[-1][1]["model"]) == ("2024-01-29", "2024-10-01")


def test_an_empty_month_is_named_and_asked_for_again(server, download, caplog):
    server.faults = {3: (200, {"data": [], "meta": {}})}
    assert "2024-02-10" not in download().read_text()
    assert "2024-02-01 to 2024-02-29: there are no values" in caplog.text
    assert "2024-02-10" in download().read_text()


@pytest.mark.parametrize(
    ("headers", "wait"), [({}, 300), ({"Retry-After": "45"}, 300), ({"Retry-After": "400"}, 400)]
)
@pytest.mark.parametrize("request_number", [1, 2])
def test_the_rate_limit_is_waited_out(server, download, caplog, request_number, headers, wait):
    server.faults = {request_number: (429, "", headers)}
    download(end=date(2024, 1, 30))
    assert download.waits == [wait]
    assert f"too many requests within five minutes; trying again in {wait} s" in caplog.text


def days_asked(server):
    spans = [map(datetime.fromisoformat, (q["start"], q["end"])) for _, q in server.seen if q]
    return [(end - start + timedelta(minutes=5)) / timedelta(days=1) for start, end in spans]


def test_a_gateway_timeout_halves_the_span(server, download, tmp_path):
    server.longest = timedelta(days=8)
    halved = download().read_text()
    assert days_asked(server) == [3, 29, 14.5, 7.25, 7.25, 7.25, 7.25, 3]
    server.longest = timedelta.max
    for file in tmp_path.rglob("*.json"):
        file.unlink()
    assert download().read_text() == halved


@pytest.mark.parametrize("fault", ["silence", "stall"])
def test_a_read_timeout_halves_the_span(server, download, monkeypatch, fault):
    monkeypatch.setattr("fairdhc.readers.watttime.client.TIMEOUT_S", (10, 0.5))
    server.faults = {2: fault}
    assert len(download(end=date(2024, 1, 30)).read_text().splitlines()) == 2 + 3 * 288
    assert days_asked(server)[:2] == [3, 1.5]


def test_halving_ends_at_a_day(server, download):
    server.longest = timedelta(0)
    with pytest.raises(InputError, match="HTTP 504. What has arrived is kept"):
        download()
    assert days_asked(server) == [3, 1.5] + [0.75] * 7


def test_halves_are_of_one_model_version(server, download):
    older = {"units": "lbs_co2_per_mwh", "model": {"date": "2022-01-01"}}
    server.faults = {2: (504,), 3: (200, {"data": [POINT], "meta": older})}
    text = download(end=date(2024, 1, 30)).read_text()
    assert "model 2023-03-01" in text
    assert "2024-01-30T00:00:00+00:00,830.0" in text


def test_a_month_with_gaps_is_asked_for_until_it_is_whole(server, download, caplog):
    server.has = lambda moment: moment.day != 10
    assert "2024-02-10" not in download().read_text()
    assert "2024-02-01 to 2024-02-29: 288 of 8352 values are missing" in caplog.text
    server.has = lambda moment: moment.day != 20
    server.seen.clear()
    assert len(download().read_text().splitlines()) == 2 + 35 * 288
    download()
    assert starts(server) == ["/login", "2024-02-01"]


def test_a_part_month_of_an_earlier_release_opens_and_is_completed(download, tmp_path, monkeypatch):
    file = tmp_path / "c/CAISO_NORTH/2024-01-29_2024-01-31.json"
    file.parent.mkdir(parents=True)
    file.write_text(json.dumps({"model": "2023-03-01", "values": {"2024-01-29T00:00:00+00:00": 1}}))
    monkeypatch.delenv("WATTTIME_USER")
    assert len(download(end=date(2024, 1, 30)).read_text().splitlines()) == 2 + 1
    monkeypatch.setenv("WATTTIME_USER", USER)
    assert len(download(end=date(2024, 1, 30)).read_text().splitlines()) == 2 + 3 * 288


def test_days_that_are_not_over_are_asked_for_again(server, tmp_path):
    today, path = datetime.now(UTC).date(), tmp_path / "moer.csv"
    for _ in range(2):
        server.seen.clear()
        download_moer("CAISO_NORTH", today, today, path, cache=tmp_path / "c")
        assert len(server.seen) > 1
    os.utime(path, (0, 0))
    assert download_day(path, today, today) >= today


def test_only_a_download_with_gaps_falls_due(server, download, monkeypatch):
    def due():
        path = download(end=day)
        os.utime(path, (0, 0))
        return download_day(path, day, day) != date(1970, 1, 1)

    day = date(2024, 1, 30)
    server.has = lambda moment: moment != datetime(2024, 1, 30, tzinfo=UTC)
    assert due()
    monkeypatch.delenv("WATTTIME_USER")
    assert not due()
    monkeypatch.setenv("WATTTIME_USER", USER)
    server.has = lambda moment: True
    assert not due()


META = {"units": "percentile", "model": {"date": "2023-03-01"}}
POINT = {"point_time": "2024-01-30T00:00:00Z", "value": 1}


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        (dict.fromkeys(range(2, 9), (500,)), "HTTP 500. What has arrived is kept"),
        ({2: (429, "", {"Retry-After": "86400"})}, "asks to wait 86400 s"),
        ({1: (200, "<html>Sign in</html>")}, "no token was given"),
        ({2: (401,), 4: (401,)}, "A fresh token was refused"),
        ({2: (400, {"message": f"no model for {PASSWORD}"})}, "HTTP 400 .no model for"),
        ({2: (200, "<html>")}, "not JSON"),
        ({2: (200, {"data": [1], "meta": META})}, "not laid out"),
        ({2: (200, {"data": [POINT], "meta": META})}, "unit is not lbs_co2_per_mwh"),
    ],
)
def test_a_lasting_fault_is_named(server, download, tmp_path, faults, message):
    server.faults = dict(faults)
    with pytest.raises(InputError, match=message) as error:
        download()
    assert leaks(str(error.value)) == []
    assert not (tmp_path / "moer.csv").exists()


def test_secrets_that_the_server_repeats_are_hidden(download, caplog):
    caplog.set_level(logging.DEBUG)
    download()
    with pytest.raises(InputError, match="has no access.*only CAISO_NORTH") as error:
        download("ISONE_VT")
    assert "Sent with Bearer ***" in caplog.text
    assert leaks(caplog.text + str(error.value)) == []


@pytest.mark.parametrize("request_number", [1, 2])
def test_a_redirect_is_not_followed(server, download, request_number):
    with serving() as other:
        server.faults = {request_number: (307, "", {"Location": f"{other.url}/login"})}
        with pytest.raises(InputError, match="redirects"):
            download()
    assert other.seen == []


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("WATTTIME_PASSWORD", "wrong", "HTTP 403.*Check WATTTIME_USER and WATTTIME_PASSWORD"),
        ("WATTTIME_USER", "", "set WATTTIME_USER in the environment"),
        ("WATTTIME_API_URL", "", "must be an https:// address"),
        ("WATTTIME_API_URL", f"http://{USER}:x@127.0.0.1:{{port}}", "with no login in it"),
        ("WATTTIME_API_URL", "127.0.0.1:{port}", "must be an https:// address"),
    ],
)
def test_a_wrong_environment_is_named(server, download, monkeypatch, name, value, message):
    monkeypatch.setenv(name, value.format(port=server.server_port))
    with pytest.raises(InputError, match=message) as error:
        download()
    assert leaks(str(error.value)) == []


def test_the_workflow_aligns_a_download_and_keeps_no_secret(server, run_workflow, tmp_path):
    regions = {"vermont": {"moer": {"watttime": "CAISO_NORTH"}}}
    done = run_workflow(tmp_path, "results/inputs/moer/vermont.nc", "--verbose", regions=regions)
    moer = open_dataset(tmp_path / "results/inputs/moer/vermont.nc")["moer"]
    hours = moer["time"].values.astype("datetime64[s]").tolist()
    assert moer.values == pytest.approx([(rate(hour) + 5.5) * G_PER_KWH for hour in hours])
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert any(".snakemake" in path.parts for path in files)
    assert leaks(done.stdout + "".join(path.read_text("latin-1") for path in files)) == []
