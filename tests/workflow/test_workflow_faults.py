"""Bad input gives one message, a non-zero exit, and no output."""

import pytest


def failure(done):
    assert done.returncode != 0
    assert "Traceback" not in done.stdout
    return done.stdout


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"carbon_prizes": [1]}, "'carbon_prizes' is unknown. Did you mean 'carbon_prices'?"),
        ({"scenarios": {"s1f1": {"epsilon": 2}}}, "'scenarios.s1f1.epsilon' must be at most 1"),
        ({"feeder": {"source": "ieee73"}}, "Did you mean 'ieee37'?"),
        ({"solar": "absent.csv"}, "absent.csv: no such file"),
        ({"demand": "."}, "is a folder, not a file"),
    ],
)
def test_the_run_stops_before_any_job(run_workflow, tmp_path, config, message):
    output = failure(run_workflow(tmp_path, check=False, **config))
    assert output.count(message) == 1
    assert not (tmp_path / "results").exists()


def test_an_unreadable_series_leaves_no_output(run_workflow, tmp_path):
    (tmp_path / "pv.csv").write_bytes(bytes(range(256)) * 8)
    done = run_workflow(tmp_path, "results/dhc/low.nc", check=False, solar="pv.csv")
    (error,) = [line for line in failure(done).splitlines() if line.startswith("ERROR")]
    assert "pv.csv" in error
    assert list((tmp_path / "results").rglob("*.nc")) == []


def test_an_unknown_bus_is_named(run_workflow, tmp_path):
    done = run_workflow(tmp_path, "feeder", check=False, feeder={"der_nodes": ["712", "7120"]})
    (error,) = [line for line in failure(done).splitlines() if line.startswith("ERROR")]
    assert "7120" in error
    assert done.stdout.count("results/logs/feeder.log") == 1
    assert not (tmp_path / "results/inputs/feeder.json").exists()
