"""The manual's code blocks, tried in a new study folder. CONTRIBUTING.md has the conventions."""

import shutil
import subprocess

import pandas as pd
import pytest
import yaml

from fairdhc.cli import main
from fairdhc.config import load_config, load_schema, read_yaml
from manual_pages import PAGES, ROOT, blocks, commands

CASE = """function mpc = feeder
mpc.version = '2';
mpc.baseMVA = 1;
mpc.bus = [1 3 0 0 0 0 1 1 0 12.47 1 1.05 0.95; 2 1 0.4 0.1 0 0 1 1 0 12.47 1 1.05 0.95];
mpc.gen = [1 0 0 9 -9 1 1 1 9 -9];
mpc.branch = [1 2 0.02 0.02 0 0 0 0 0 0 1 -360 360];
"""


@pytest.fixture
def study(tmp_path, monkeypatch, capsys):
    """A study folder with the files that the manual supposes its reader to have."""
    monkeypatch.chdir(tmp_path)
    assert main(["init", "."]) == 0
    capsys.readouterr()
    tables = tmp_path / "config/examples/tables"
    for name in ("feeder.m", "my_feeder.m"):
        (tmp_path / name).write_text(CASE)
    shutil.copy(tables / "moer.csv", "moer.csv")
    shutil.copy(tables / "pv.csv", "pvwatts_hourly.csv")
    pd.read_csv(tables / "feeder_head.csv", skiprows=1).to_excel("feeder_head.xlsx", index=False)
    return tmp_path


def saved_files(page):
    return {block.file: block.code for block in blocks("yaml", pages=[page]) if block.file}


def calls(program):
    """Each different call. Of calls that differ only in `--cores`, one is enough."""
    found = {}
    for block in blocks("sh", "console"):
        for arguments, shown in commands(block, program):
            files = saved_files(block.page)
            files = {name: text for name, text in files.items() if name in " ".join(arguments)}
            key = (" ".join(arguments).replace("--cores all", "--cores 2"), shown, *files.values())
            found.setdefault(key, pytest.param(arguments, shown, files, id=block.place))
    assert found
    return list(found.values())


@pytest.mark.parametrize("block", list(blocks("yaml")), ids=lambda block: block.place)
def test_yaml_passes_the_schema(block):
    settings = yaml.safe_load(block.code)
    assert isinstance(settings, dict)
    if "profiles/" not in (block.file or ""):
        paper = read_yaml(ROOT / "config/config.yaml")
        load_config(paper, settings, schema=load_schema(ROOT / "config/schema"))


@pytest.mark.parametrize(("arguments", "shown", "files"), calls("fairdhc"))
def test_fairdhc_prints_what_is_shown(study, capsys, arguments, shown, files):
    assert main(arguments) == 0
    printed = capsys.readouterr()
    assert printed.out or printed.err
    assert shown in (None, printed.out)


@pytest.mark.parametrize(("arguments", "shown", "files"), calls("snakemake"))
def test_snakemake_makes_a_plan(study, python, arguments, shown, files):
    for name, text in files.items():
        (study / name).write_text(text)
    command = [python, "-m", "snakemake", *arguments, "--dry-run"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, (done.stdout + done.stderr)[-3000:]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(blocks("python", pages=[page]))], ids=lambda p: p.name
)
def test_python_prints_what_is_shown(study, tiny_run, capsys, page):
    (study / "results").symlink_to(tiny_run)
    names = {}
    for block in blocks("python", pages=[page]):
        exec(compile(block.code, block.place, "exec"), names)
        assert capsys.readouterr().out == (block.prints or ""), block.place
