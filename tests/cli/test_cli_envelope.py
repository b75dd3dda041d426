import csv
import subprocess
import sys

import pytest

from fairdhc import grid
from fairdhc.cli import main


@pytest.fixture
def envelope(capsys):
    def run(*args):
        assert main(["envelope", *args]) == 0
        out, run.err = capsys.readouterr()
        header, *rows = csv.reader(out.splitlines())
        assert header == ["node", "import_mw", "export_mw", "binding"]
        return {node: (float(low), float(high), binding) for node, low, high, binding in rows}

    return run


def totals(rows):
    return [sum(row[column] for row in rows.values()) for column in (0, 1)]


@pytest.mark.parametrize("engine", ["fast", "scs", "clarabel"])
def test_four_bus_reference_values(envelope, engine):
    rows = envelope("four_bus", "--engine", engine)
    assert list(rows) == ["3", "4"]
    assert rows["3"][:2] == pytest.approx((-3.613, 3.300), abs=0.002)
    assert rows["4"][:2] == pytest.approx((-1.938, 5.033), abs=0.002)
    assert rows["3"][2].startswith("overvoltage")
    (warning,) = envelope.err.splitlines()
    assert "--refine would raise total export" in warning


@pytest.mark.parametrize(
    ("args", "expected"),
    [
        (["four_bus", "--bound", "nazir"], [-3.887, 8.324]),
        (["ieee37"], [-3.0325, 5.1270]),
        (["ieee37", "--scenario", "S3"], [-2.0418, 4.2968]),
        (["ieee37", "--scenario", "s1f1"], [-2.1108, 4.4442]),
        (["ieee37", "--scenario", "s1f1", "--epsilon", "0"], [-3.0325, 5.1270]),
    ],
)
def test_totals(envelope, args, expected):
    assert totals(envelope(*args)) == pytest.approx(expected, abs=0.002)


def test_nodes_and_voltage_limits_are_used(envelope):
    wide = envelope("ieee37", "--der", "740, 712")
    narrow = envelope("ieee37", "--der", "740,712", "--vmin", "0.97", "--vmax", "1.02")
    assert set(wide) == {"740", "712"}
    assert totals(wide)[0] < totals(narrow)[0] < 0 < totals(narrow)[1] < totals(wide)[1]
    assert len(envelope("ieee37", "--der", "loads")) == 25


def test_warnings_go_to_stderr(envelope):
    envelope("ieee37", "--vmin", "0.99", "--epsilon", "0.5")
    assert "load alone breaks a limit" in envelope.err
    assert "--epsilon has no effect" in envelope.err


@pytest.mark.parametrize(
    ("args", "named"),
    [
        (["ieee38"], "ieee38"),
        (["ieee37", "--der", "712,999"], "999"),
        (["ieee37", "--der", ","], "DER"),
        (["ieee37", "--scenario", "s9"], "s9"),
        (["ieee37", "--vmin", "1.06"], "1.06"),
    ],
)
def test_bad_input_is_one_line(capsys, args, named):
    assert main(["envelope", *args]) == 1
    out, err = capsys.readouterr()
    assert out == ""
    assert named in err and len(err.splitlines()) == 1


@pytest.mark.parametrize("option", [["--epsilon", "2"], ["--vmax", "nan"], ["--vmin", "low"]])
def test_bad_usage_names_the_option(capsys, option):
    with pytest.raises(SystemExit, match="2"):
        main(["envelope", "ieee37", *option])
    assert f"argument {option[0]}" in capsys.readouterr().err


def test_the_fast_path_imports_no_heavy_library():
    code = (
        "import sys; from fairdhc.cli import main; main(['envelope', 'ieee37']);"
        "print({'pandas', 'xarray', 'cvxpy', 'snakemake', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "set()"


def test_refine_nears_the_ac_optimum(envelope):
    assert 0.995 * 5.343 < totals(envelope("ieee37", "--refine"))[1] <= 5.3435


def test_a_costly_guarantee_is_explained_and_can_be_turned_off(envelope, monkeypatch):
    feeder = grid.builtin_feeder("ieee37")
    rated = feeder.with_limits(ratings_a=dict.fromkeys(feeder.leaves, 20))
    monkeypatch.setattr(grid, "builtin_feeder", lambda name: rated)
    plain = totals(envelope("ieee37", "--scenario", "s3", "--no-guarantee"))
    assert envelope.err == ""
    safe = totals(envelope("ieee37", "--scenario", "s3"))
    assert f"the guarantee took {1 - safe[1] / plain[1]:.1%} of export" in envelope.err
    assert "to keep the rating of the branch to 7" in envelope.err
