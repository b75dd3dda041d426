import logging
import re
from types import SimpleNamespace

import pytest

from fairdhc.config.job import blocks, job
from fairdhc.errors import InputError
from fairdhc.progress import Throttle, on_stderr


@pytest.fixture
def snakemake(tmp_path):
    return SimpleNamespace(rule="cube", wildcards=["low"], log=[tmp_path / "logs/cube.log"])


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (InputError("a.csv, line 3: 5% is not a number"), "a.csv, line 3: 5% is not a number"),
        (PermissionError(13, "Permission denied", "a.csv"), "a.csv: Permission denied"),
    ],
)
def test_bad_input_is_one_line(snakemake, capsys, error, message):
    with pytest.raises(SystemExit, match="1"), job(snakemake):
        raise error
    assert capsys.readouterr().err == f"ERROR [cube low] {message}\n"
    assert message in snakemake.log[0].read_text()


def test_our_own_fault_keeps_its_traceback(snakemake):
    with pytest.raises(SystemExit, match="1"), job(snakemake):
        raise KeyError("x")
    assert "Traceback" in snakemake.log[0].read_text()


def test_progress_reaches_the_terminal_and_detail_only_the_log(snakemake, capsys):
    with job(snakemake) as log:
        log.info("detail")
        assert list(blocks(10, 25, 10, every_s=0)) == [slice(10, 20), slice(20, 25)]
    (line,) = capsys.readouterr().err.splitlines()
    assert "[cube low] 10 of 15 steps" in line
    assert "detail" in snakemake.log[0].read_text()
    assert re.search(
        r"cube low used [\d.]+ s of CPU time and \d+ MB$", snakemake.log[0].read_text()
    )
    assert logging.getLogger("fairdhc").handlers == []


def test_progress_waits_is_throttled_and_estimates_each_stage(monkeypatch):
    calls = [(1, 0, 4), (4, 0, 4), (10, 1, 4), (20, 2, 4), (40, 4, 4), (41, 0, 900), (51, 10, 900)]
    monkeypatch.setattr("fairdhc.progress.time", SimpleNamespace(monotonic=lambda: now))
    now, lines = 0, []
    report = Throttle(lines.append, after_s=3, every_s=10)
    for now, done, total in calls:  # noqa: B007
        report(done, total, "proof 2" * (done == 0))
    assert lines == [
        "0 of 4 steps, proof 2, 4 s so far",
        "2 of 4 steps, about 20 s left",
        "0 of 900 steps, proof 2, 0 s so far",
        "10 of 900 steps, about 15 min left",
    ]


@pytest.mark.parametrize("terminal", [False, True])
def test_a_terminal_s_progress_line_is_erased(monkeypatch, capsys, terminal):
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    with on_stderr("> ", after_s=0) as report:
        report(0, 1, "proof 1")
    line = "> proof 1, 0 s so far"
    assert capsys.readouterr().err == (f"\r{line}\r{' ' * 21}\r" if terminal else f"{line}\n")
