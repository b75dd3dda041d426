import json

import numpy as np
import pytest
import xarray as xr

import synthetic_study as synthetic
from fairdhc.analysis import Region, summarise_study, sweep_study
from fairdhc.analysis.tidy import capacity_frames, economics_frames
from fairdhc.errors import InputError
from fairdhc.store import open_dataset


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = synthetic.write_study(tmp_path_factory.mktemp("study"))
    return {name: open_dataset(folder / f"sweeps/{name}.nc") for name in ("capacity", "economics")}


def test_every_variable_has_a_unit(study):
    for dataset in study.values():
        assert [name for name, values in dataset.items() if "units" not in values.attrs] == []


def test_summary_pairs_each_node_with_its_own_demand(study):
    summary = study["capacity"].sel(demand_case="low", scenario="mine")
    limit = synthetic.limits("low", "mine")
    ratio = limit / synthetic.DEMAND[:, [2, 3, 1]]
    np.testing.assert_allclose(summary.spatial_jain, ratio.sum(1) ** 2 / 3 / (ratio**2).sum(1))
    np.testing.assert_allclose(summary.static_limit, limit.min(0))
    np.testing.assert_allclose(summary.total_import_limit, -limit.sum(1) / 2)


def test_binding_table_counts_steps_by_bus(study):
    table = capacity_frames(study["capacity"])["binding"]
    rows = table.query("demand_case == 'low' and scenario == 's1'").iloc[:, 2:]
    assert rows.values.tolist() == [
        ["overvoltage", "c", 10, 0],
        ["overvoltage", "a", 38, 0],
        ["undervoltage", "=1+1", 0, 48],
    ]


def test_tidy_tables_keep_cases_and_units_apart(study):
    tables = economics_frames(study["economics"])
    case = "demand_case == 'low' and scenario == 's1'"
    base, added, curtailed = synthetic.direct("low", "s1", 0.5)
    smallest = synthetic.direct("low", "mine", 0.5)[0]
    energy = tables["energy"].query(f"{case} and capacity_increase == 0.5").iloc[0]
    assert energy.added_energy_mwh == pytest.approx(added)
    assert energy.curtailed_of_own_base_pct == pytest.approx(100 * curtailed / base)
    assert energy.added_of_smallest_base_pct == pytest.approx(100 * added / smallest)
    market = f"{case} and region == 'ohio' and carbon_price_usd_per_t == 200"
    profit = tables["profit"].query(f"{market} and capacity_increase == 0.5").iloc[0]
    assert profit.net_profit_usd == pytest.approx(200 * 0.6 * added - 150 * curtailed)
    optimum, nodes = tables["optimum"].query(market).iloc[0], tables["nodes"].query(market)
    sizes = (1 + optimum.optimal_increase) * synthetic.limits("low", "s1").min(0)
    np.testing.assert_allclose(nodes.capacity_at_optimum_mw, sizes)
    share = tables["shares"].query(f"{case} and curtailment_share == 0.05").iloc[0]
    assert share.curtailed_energy_at_share_mwh == pytest.approx(0.05 * base)


def test_warnings_name_the_cube_and_the_region():
    cubes = [("low", synthetic.cube("low", name)) for name in ("s1", "s1f2")]
    cubes[1][1]["export_limit"][0] = [0, 0, 9]
    demand = xr.DataArray(synthetic.DEMAND, {"time": synthetic.TIME, "bus": synthetic.BUSES})
    (warning,) = json.loads(summarise_study(cubes, demand).warnings)
    assert warning.startswith("s1f2 (low demand): The static limits collapse")

    solar = xr.DataArray(np.ones(48), {"time": synthetic.TIME})
    region = Region("patchy", np.where(np.arange(48) < 12, np.nan, 400), 0.2)
    (warning,) = json.loads(sweep_study(cubes, solar, increases=[0], regions=[region]).warnings)
    assert "patchy" in warning and "25%" in warning
    with pytest.raises(InputError, match="different steps"):
        sweep_study(cubes, solar[1:], increases=[0], regions=[region])


def test_cubes_too_large_to_hold_give_the_same_results(study, tmp_path, monkeypatch):
    monkeypatch.setattr("fairdhc.analysis.summaries._HELD_VALUES", 0)
    monkeypatch.setattr("fairdhc.analysis._arrays.BLOCK", 60)
    folder = synthetic.write_study(tmp_path)
    for name, held in study.items():
        xr.testing.assert_allclose(open_dataset(folder / f"sweeps/{name}.nc"), held, rtol=1e-9)
