"""The rules that compare band widths and power factors, against the study's own results."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

FIGURES = ["fig21_band", "fig22_forecast", "fig23_reactive"]
TARGETS = [f"results/figures/{name}.json" for name in FIGURES]
STUDY = {
    "scenarios": ["s1f2"],
    "demand_cases": {"high": 1.25},
    "demand_band": 0.2,
    "power_factor": 0.98,
    "existing_pv": {"741": 0.05},
}


@pytest.mark.slow
def test_the_configured_point_is_the_studys_own_and_a_price_solves_nothing(run_workflow, tmp_path):
    run_workflow(tmp_path, "--", *TARGETS, "results/sweeps/economics.nc", **STUDY)
    results = tmp_path / "results"
    cube = xr.load_dataset(results / "dhc/high/s1f2.nc")
    band = pd.read_csv(results / "sweeps/band.csv").set_index("band_width_pct").loc[20]
    reactive = pd.read_csv(results / "sweeps/reactive.csv").set_index("power_factor")
    assert reactive.index.tolist() == [1, 0.98, 0.95, 0.9]
    np.testing.assert_allclose(
        [band["mean_export_mw"], reactive.loc[0.98, "mean_export_mw"]],
        cube["export_limit"].sum("node").mean(),
        rtol=1e-4,
    )
    profit = xr.load_dataset(results / "sweeps/economics.nc")["optimal_net_profit"]
    profit = profit.sel(region="vermont", carbon_price=100).item()
    assert band["optimal_net_profit_usd"] == pytest.approx(profit, rel=1e-3)
    assert "too short" in json.loads((tmp_path / TARGETS[1]).read_text())["caption"]

    plan = run_workflow(tmp_path, "--dry-run", "--", *TARGETS, **STUDY, carbon_price=150).stdout
    assert "band_value" in plan
    assert "option_limits" not in plan
