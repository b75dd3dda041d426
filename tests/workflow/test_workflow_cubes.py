"""The whole workflow on config/test.yaml."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from fairdhc import store
from fairdhc.capacity import SCENARIOS, Scenario, Settings, hosting_capacity

ROOT = Path(__file__).parents[2]
FACTORS = {"low": 0.75, "nominal": 1.0, "high": 1.25}


def test_the_default_target_builds_every_output(tiny_run):
    patterns = [f"dhc/{case}/{scenario}.nc" for case in FACTORS for scenario in SCENARIOS]
    patterns += [f"figures/fig{n}_*.{kind}" for n in (15, 17) for kind in ("png", "pdf")]
    patterns += [f"tables/table{n}_*.{kind}" for n in (3, 4) for kind in ("csv", "tex")]
    patterns += ["sweeps/*.nc", "sweeps/*.csv"]
    assert [pattern for pattern in patterns if not list(tiny_run.glob(pattern))] == []
    assert list(tiny_run.rglob("*.partial*")) == []


def test_cube_layout(tiny_run):
    cube = xr.load_dataset(tiny_run / "dhc/nominal.nc")
    assert cube.export_limit.dims == cube.import_limit.dims == ("time", "node", "scenario")
    assert cube.status.dims == cube.binding.dims == ("time", "scenario")
    assert cube.demand.dims == cube.reactive_demand.dims == ("time", "bus")
    assert list(cube.scenario.values) == list(SCENARIOS)
    assert (cube.sizes["node"], cube.sizes["bus"]) == (14, 36)
    assert "712" in cube.node.values
    assert (cube.export_limit.units, cube.reactive_demand.units) == ("MW", "Mvar")
    assert all("long_name" in variable.attrs for variable in cube.variables.values())
    assert cube.status.flag_meanings.split()[0] == "relaxed"
    assert cube.binding.flag_meanings.split()[1] == "overvoltage"
    assert (cube.status == 0).all()
    assert (cube.import_limit <= 0).all() and (cube.export_limit >= 0).all()
    settings = json.loads(cube.attrs["settings"])
    assert (settings["bound"], settings["scenarios"]["s1f2"]["epsilon"]) == ("soc", 0.85)
    hashes = json.loads(cube.attrs["input_hashes"])
    assert hashes["demand.nc"] == store.file_hash(tiny_run / "inputs/demand.nc")
    assert store.file_hash(next(ROOT.glob("resources/demand_simbench*"))) in hashes.values()


@pytest.mark.parametrize(("case", "scenario"), [("low", "s3"), ("high", "s4"), ("nominal", "s1f2")])
def test_cubes_equal_the_reference_engine(tiny_run, case, scenario):
    feeder, nodes = store.read_feeder(tiny_run / "inputs/feeder.json")
    steps = {"time": [0, 20, -1]}
    demand = FACTORS[case] * xr.load_dataset(tiny_run / "inputs/demand.nc").isel(steps)
    cube = xr.load_dataset(tiny_run / f"dhc/{case}.nc").isel(steps).sel(scenario=scenario)
    expected = hosting_capacity(
        feeder,
        nodes,
        SCENARIOS[scenario],
        demand.demand.values,
        demand.reactive_demand.values,
        weight_demand_mw=demand.mean_demand.values,
        settings=Settings(engine="clarabel"),
    )
    np.testing.assert_array_equal(cube.time, demand.time)
    np.testing.assert_array_equal(cube.demand, demand.demand)
    np.testing.assert_allclose(cube.export_limit, expected.export_limit_mw, atol=5e-4)
    np.testing.assert_allclose(cube.import_limit, expected.import_limit_mw, atol=5e-4)


def test_one_core_and_chunks_give_the_same_cubes(tiny_run, run_workflow, tmp_path):
    names = ["dhc/high/s1.nc", "dhc/high/s1f2.nc"]
    run_workflow(tmp_path, *(f"results/{name}" for name in names), cores=1, chunks=2)
    (log,) = (tmp_path / ".snakemake/log").iterdir()
    events = re.findall(r"^(Job|Finished) (?:jobid: )?\d+", log.read_text(), re.MULTILINE)
    assert events == ["Job", "Finished"] * 8  # one at a time
    for name in names:
        ours, theirs = (xr.load_dataset(root / name) for root in (tmp_path / "results", tiny_run))
        xr.testing.assert_identical(ours, theirs)
    assert list((tmp_path / "results").glob("chunks/*/*.nc")) == []


@pytest.mark.slow
def test_a_study_of_ones_own(run_workflow, tmp_path):
    """Every stage copes with another feeder, and without the scenarios and cases of the paper."""
    run_workflow(
        tmp_path,
        "--config",
        "scenarios={even: {fairness: equal, epsilon: 1}}",
        "results=my study",
        scenarios=["s1", "s2"],
        demand_cases={"growth": 1.1},
        regions=["ohio"],
        weights="instant",
        feeder={"der_nodes": [712, 740, 725], "vmax_pu": 1.03},
    )
    results = tmp_path / "my study"
    assert {p.name for p in (results / "dhc").rglob("*.nc")} == {"growth.nc", "even.nc"}
    cube = xr.load_dataset(results / "dhc/growth.nc").sel(scenario="even")
    feeder, nodes = store.read_feeder(results / "inputs/feeder.json")
    expected = hosting_capacity(
        feeder.with_limits(vmax_pu=1.03),
        nodes,
        Scenario("even", fairness="equal", epsilon=1),
        cube.demand.values,
        cube.reactive_demand.values,
    )
    assert set(cube.node.values) == {"712", "740", "725"}
    np.testing.assert_allclose(cube.export_limit, expected.export_limit_mw, rtol=1e-6)
    np.testing.assert_allclose(cube.export_limit.std("node"), 0, atol=1e-6)
