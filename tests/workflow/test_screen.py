"""A run shows progress, each warning once, a failure's cause and log, and the answer."""

import html
import logging
import shutil
from types import SimpleNamespace

import pytest

from fairdhc.config.job import job
from fairdhc.config.screen import Screen
from fairdhc.progress import RELAYED, logged
from fairdhc.report.headline import headline


def answer_in(printed):
    _, answer, last = printed.rstrip().rsplit("\n\n", 2)
    return "".join(answer.split()), last


def lead(results):
    page = (results / "report.html").read_text(encoding="utf-8")
    return "".join(html.unescape(page.split('<p class="lead">')[1].split("</p>")[0]).split())


def test_a_study_is_short_and_ends_with_the_answer(tiny_run, tiny_screen):
    lines = tiny_screen.splitlines()
    assert len(lines) < 150
    assert sum(" done: " in line for line in lines) == 25
    assert tiny_screen.count("are matched to the period by calendar date") == 1
    answer, last = answer_in(tiny_screen)
    assert lead(tiny_run) in answer
    assert last == f"Report: {tiny_run / 'report.html'}"


def test_a_finished_study_repeats_its_answer(tiny_run, run_workflow, tmp_path):
    study = shutil.copytree(tiny_run.parent, tmp_path / "study")
    printed = run_workflow(study).stdout
    assert "Nothing to be done" in printed
    assert lead(tiny_run) in answer_in(printed)[0]
    other = run_workflow(study, "--verbose", "--force", "left_out", carbon_price=1).stdout
    assert "Reason: Forced" in other and "Report:" not in other


def test_the_answer_keeps_its_warnings_on_safety(tmp_path):
    (tmp_path / "report.html").write_text(
        '<section id="alert"><p class="warning"><strong>Not safe.</strong> Bus &lt;7&gt;.</p>'
        '</section><section id="answer"><p class="lead">2 MW\nfit.</p><p>Detail.</p>'
        '<details class="note">\n<summary>For 3 days.</summary><p>More.</p></details></section>'
        '<section id="inputs"><p class="warning">Elsewhere.</p></section>'
    )
    assert headline(tmp_path / "report.html") == ["Not safe. Bus <7>.", "2 MW fit.", "For 3 days."]


class Run:
    """Snakemake's side of a run on a cluster."""

    def __init__(self, folder):
        self.folder, self.lines = folder, []
        self.screen = Screen(lambda _, line: self.lines.append(line), up_to_date=None)

    def passes(self, event=None, msg="", **fields):
        fields |= {"event": event, "msg": msg, "levelno": logging.INFO}
        return self.screen.filter(logging.makeLogRecord(fields))

    def start(self, number):
        log = [str(self.folder / f"{number}.log")]
        names = {"rule_name": "cube", "rule_msg": f"Solve {number}", "wildcards": {"n": number}}
        assert not self.passes("job_info", jobid=number, log=log, local=False, **names)
        return job(SimpleNamespace(rule="cube", wildcards=[number], log=log))


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setenv(RELAYED, "1")
    return Run(tmp_path)


def test_many_jobs_take_few_lines(run, capsys):
    for number in range(1, 201):
        with run.start(number) as log:
            log.warning("The feeder has\nno ratings.")
            log.warning(f"Scenario s{number}, demand case low, has {number} steps at zero.")
        run.passes("job_finished", job_id=number)
        run.passes("progress", done=number, total=200)
    assert capsys.readouterr().err == ""
    assert run.lines[0] == "WARNING [cube 1] The feeder has\nno ratings."
    assert "More cubes" in run.lines[4]
    assert run.lines[5:] == [f"{n} of 200 done: Solve {n}" for n in range(8, 201, 8)]


def test_a_remote_failure_shows_its_cause_and_log_once(run):
    with pytest.raises(SystemExit), run.start(1):
        raise PermissionError(13, "Permission denied", "a.csv")
    assert not run.passes("job_error", jobid=1) and not run.passes("job_error", jobid=1)
    assert run.lines == [
        "ERROR [cube 1] a.csv: Permission denied",
        f"Failed: Solve 1. Its log is {run.folder / '1.log'}",
    ]
    run.start(1)  # and is killed before it writes: the earlier error is not the cause
    assert run.passes("job_error", jobid=1) and len(run.lines) == 2
    assert run.passes(msg="Trying to restart job 1.")


def test_a_long_job_breaks_the_silence_ever_more_rarely(tmp_path, monkeypatch):
    monkeypatch.setattr("fairdhc.config.screen.time", SimpleNamespace(monotonic=lambda: now))
    now = 0
    run = Run(tmp_path)
    with run.start(1):
        now = 30
        run.screen.look()
        logged(0)(1, 4, "")
        for now in range(30, 3600, 10):  # noqa: B007
            run.screen.look()
    assert 20 < len(run.lines) < 40
    assert run.lines[0] == "  Solve 1: not done yet"
    assert run.lines[1].startswith("  Solve 1: 1 of 4 steps")
