"""The keys `guarantee` and `refine`, from the config to the cubes and their summary."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fairdhc import store
from fairdhc.analysis.guarantee import sample_steps

SUMMARY = "results/sweeps/guarantee.csv"
RATED = {
    "feeder": {"der_nodes": [712, 725, 740], "ratings_a": {712: 50, 725: 50, 740: 50}},
    "scenarios": ["s3"],
    "demand_cases": ["high"],
}


def test_the_default_study_is_certified_at_almost_no_cost(tiny_run):
    cube = xr.load_dataset(tiny_run / "dhc/nominal.nc")
    assert cube.certified.dims == cube.export_cost.dims == ("time", "scenario")
    assert (cube.certified == 1).all()
    summary = xr.load_dataset(tiny_run / "sweeps/guarantee.nc")
    assert (summary.certified_steps == cube.sizes["time"]).all()
    assert (summary.export_given_up < 0.1).all()
    assert all("units" in variable.attrs for variable in summary.values())
    # At the feeder's own load the AC optimum is 5.343 MW, 4.2% above (P1).
    gain = summary.refine_export_gain.sel(demand_case="nominal", scenario="s1")
    assert gain == pytest.approx(4.2, abs=1)


@pytest.mark.slow
def test_cost_and_gain_are_the_differences_between_runs(run_workflow, tmp_path):
    def run(**keys):
        log = run_workflow(tmp_path, SUMMARY, **RATED, **keys).stdout
        cube = xr.load_dataset(tmp_path / "results/dhc/high/s3.nc")
        return cube, pd.read_csv(tmp_path / SUMMARY).iloc[0], log

    (safe, said, log), (plain, off, _), (fine, on, _) = (
        run(),
        run(guarantee=False),
        run(refine=True),
    )
    assert safe.certified.all() and fine.certified.all() and not plain.certified.any()
    assert off.certified_steps == off.import_given_up_pct == 0
    for side in ("export", "import"):
        kept, whole, refined = (abs(c[f"{side}_limit"]).sum("node") for c in (safe, plain, fine))
        np.testing.assert_allclose(safe[f"{side}_cost"], whole - kept, atol=1e-5)
        lost = 100 * float(1 - kept.sum() / whole.sum())
        assert said[f"{side}_given_up_pct"] == pytest.approx(lost, abs=1e-3)
        worst = 100 * float((1 - kept / whole).max())
        assert said[f"max_{side}_given_up_pct"] == pytest.approx(worst, abs=1e-3)
        gain = pytest.approx(100 * float(refined.sum() / kept.sum() - 1), abs=1e-2)
        assert said[f"refine_{side}_gain_pct"] == gain
        assert on[f"refine_{side}_gain_pct"] == gain
    (warning,) = (text for text in store.read_warnings(safe) if "more of export" in text)
    assert "to keep the rating of the branch to 7" in warning
    assert warning in log


def test_the_sample_is_seeded_and_spans_the_period():
    steps = sample_steps(50_000, buses=36, engine="fast")
    assert list(steps) == sorted(set(sample_steps(50_000, buses=36, engine="fast")))
    assert np.histogram(steps, bins=4, range=(0, 50_000))[0].min() >= 12
    assert list(sample_steps(3, buses=36, engine="fast")) == [0, 1, 2]
