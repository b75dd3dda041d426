import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fairdhc import store
from fairdhc.capacity import SCENARIOS, Envelope, Status
from fairdhc.config.job import chunk_steps
from fairdhc.store import cube

STEPS, NODES, BUSES = 5000, ("b", "007"), ["a", "b", "007"]  # more steps than one block holds
LIMITS = np.random.default_rng(1).uniform(0, 3, (STEPS, 2))
STATUS = np.zeros(STEPS, "u1")
STATUS[[3, 4000, 4999]] = Status.RELAXED, Status.RELAXED | Status.REFERENCE, Status.NO_POWER_FLOW
LIMITS[4999] = np.nan


@pytest.fixture
def demand(tmp_path):
    load = np.random.default_rng(2).uniform(0, 1, (STEPS, 3))
    dataset = xr.Dataset(
        {"demand": (("time", "bus"), load), "reactive_demand": (("time", "bus"), load / 2)},
        {"time": pd.date_range("2013-01-01", periods=STEPS, freq="5min"), "bus": BUSES},
        {"step_minutes": 5, "time_zone": "UTC"},
    )
    store.write_netcdf(dataset, tmp_path / "demand.nc", warnings=["a gap"])
    return tmp_path / "demand.nc"


def envelope(steps, scale, costly):
    index = np.arange(STEPS)[steps]
    return Envelope(
        nodes=NODES,
        export_limit_mw=scale * LIMITS[steps],
        import_limit_mw=-LIMITS[steps],
        status=STATUS[steps],
        binding=(index % 5).astype("u1"),
        import_binding=(index % 3).astype("u1"),
        binding_bus=(index % 4 - 1).astype("i4"),
        import_binding_bus=(index % 2).astype("i4"),
        certified=STATUS[steps] != Status.NO_POWER_FLOW,
        export_cost_mw=1e-4 * LIMITS[steps, 0],
        import_cost_mw=np.where(np.isin(index, costly), LIMITS[steps].sum(axis=1), 0),
        q_per_p=np.zeros_like(LIMITS[steps]),
        warnings=("no demand at b",),
    )


def write(demand, path, name="s1", steps=slice(0, STEPS), scale=1.0, computed=None, costly=()):
    with cube.read_raw(demand) as raw:
        cube.write_scenario(
            [envelope(computed or steps, scale, costly)],
            path,
            scenario=SCENARIOS[name],
            nodes=NODES,
            demand=raw,
            steps=steps,
            settings={"demand_case": "high", "scenario": {"scale": scale}},
            inputs={"demand.nc": demand},
        )
    return path


def test_single_precision_never_widens_a_limit():
    values = np.random.default_rng(0).normal(size=10_000)
    rounded = cube.toward_zero(values)
    assert (np.abs(rounded) <= np.abs(values)).all()
    np.testing.assert_allclose(rounded, values, rtol=2**-23)


def test_flagged_steps_are_counted_and_warnings_carried(demand, tmp_path):
    with store.open_cube(write(demand, tmp_path / "s1.nc")) as one:
        warnings = store.read_warnings(one)
        assert np.isnan(one.export_limit[4999]).all()
    assert warnings[:2] == ["a gap", "no demand at b"]
    assert [warning.split(" steps")[0] for warning in warnings[2:]] == [
        f"Scenario s1, demand case high: in {count} of 5,000" for count in (2, 1, 1)
    ]


def test_a_noticeable_cost_is_a_warning_that_names_the_commonest_limit(demand, tmp_path):
    one = xr.load_dataset(write(demand, tmp_path / "s1.nc", costly=[4, 4001, 4007]))
    assert [w.split(". ")[0] for w in store.read_warnings(one) if "guarantee" in w] == [
        "Scenario s1, demand case high: in 3 of 5,000 steps the guarantee took 1% or more of "
        "import (up to 50.0%), most often to keep the lower voltage limit at b"
    ]
    assert one.certified.sum() == STEPS - 1
    np.testing.assert_allclose(one.export_cost, 1e-4 * LIMITS[:, 0], rtol=1e-6)


def test_joined_chunks_equal_the_cube_written_at_once(demand, tmp_path):
    parts = [slice(0, 0), *(chunk_steps(STEPS, chunk, 3) for chunk in range(3))]
    costly = [1, 4001, 4007]
    chunks = [
        write(demand, tmp_path / f"{i}.nc", steps=steps, costly=costly)
        for i, steps in enumerate(parts)
    ]
    cube.join_chunks(chunks, tmp_path / "joined.nc")
    whole = write(demand, tmp_path / "whole.nc", costly=costly)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "joined.nc"), xr.load_dataset(whole))


def test_joined_scenarios_equal_xarrays_concatenation(demand, tmp_path):
    paths = [write(demand, tmp_path / f"{n}.nc", n, scale=s) for n, s in [("s3", 1), ("s1f1", 2)]]
    cube.join_scenarios(paths, demand, tmp_path / "high.nc", demand_factor=1.25)
    joined = xr.load_dataset(tmp_path / "high.nc")
    expected = xr.concat(map(xr.load_dataset, paths), "scenario", coords=["label"], data_vars="all")
    expected = expected.transpose(..., "scenario").merge(1.25 * xr.load_dataset(demand))
    xr.testing.assert_equal(joined, expected)
    assert joined.export_limit.dims == ("time", "node", "scenario")
    assert list(joined.label.values) == ["3", "1-F1"]
    assert len(store.read_warnings(joined)) == 2 + 2 * 3


def test_a_cube_with_missing_steps_is_not_written(demand, tmp_path):
    with pytest.raises(ValueError, match="got 10 steps"):
        write(demand, tmp_path / "s1.nc", computed=slice(0, 10))
    assert list(tmp_path.iterdir()) == [demand]
