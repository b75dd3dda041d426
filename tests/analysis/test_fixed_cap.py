"""A fixed export cap against a direct sum and a closed form, and PV on a curtailed base."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fairdhc.analysis import Finance, Region, pv_power, summaries, sweep_study
from fairdhc.analysis.sensitivity import sensitivity_study
from fairdhc.analysis.tidy import economics_frames
from fairdhc.capacity import Status


def study_of(limit, sun, status=0, own_demand=None):
    """The cubes and solar series of one scenario in hourly steps."""
    steps, nodes = limit.shape
    coords = {
        "time": pd.date_range("2013-06-20", periods=steps, freq="h"),
        "node": [f"n{index}" for index in range(nodes)],
    }
    dims = ("time", "node")
    cube = xr.Dataset(
        {"export_limit": (dims, limit), "status": ("time", np.zeros(steps, int) + status)},
        coords | {"scenario": "s", "label": "s"},
        {"step_minutes": 60, "time_zone": "UTC"},
    )
    if own_demand is not None:
        cube["own_demand"] = dims, own_demand
    return [("nominal", cube)], xr.DataArray(sun, {dim: coords[dim] for dim in dims[: sun.ndim]})


@pytest.mark.parametrize("kind", ["plain", "relaxed", "own sun", "meter", "large"])
def test_the_cap_equals_a_direct_sum_and_its_size_is_the_best(kind, monkeypatch):
    rng = np.random.default_rng(7)
    limit, status = rng.uniform(1, 2, (30, 3)) * [1, 2, 3], np.zeros(30, int)
    sun = rng.uniform(-0.2, 1, (30, 3) if kind == "own sun" else 30).clip(0)
    own = rng.uniform(-0.3, 0.5, (30, 3)) if kind == "meter" else None
    moer = rng.uniform(300, 900, 30)
    limit[0] = np.nan
    static = limit[1:].min(axis=0)
    if kind in ("relaxed", "large"):
        limit[1:4], status[1:4] = [0, 0.5, 9], Status.RELAXED
        static = limit[4:].min(axis=0)
    if kind == "large":
        monkeypatch.setattr(summaries, "_HELD_VALUES", 1)
    room = (np.minimum(limit, static) + (0 if own is None else own))[1:].clip(0)
    base = sun.reshape(30, -1)[1:] * static

    def direct(increase):
        before, after = np.minimum(base, room), np.minimum((1 + increase) * base, room)
        added, curtailed = (after - before).sum(), ((1 + increase) * base - after).sum()
        co2 = (after - before).sum(axis=1) @ (moer[1:] - 40) / 1000
        cost = 200 * (curtailed - (base - before).sum()) + 50 * increase * static.sum() * 29 / 30
        return added, curtailed, co2, 100 * co2 + 30 * added - cost

    inputs, increases = study_of(limit, sun, status, own), [0, 0.3, 2]
    finance = Finance(pv_cost_usd_per_kw_year=50, energy_value_usd_per_kwh=0.03, years=0.001)
    study = sweep_study(
        *inputs,
        increases=increases,
        regions=[Region("r", moer, 0.2)],
        finance=finance,
        size_each_node=True,
    )
    tables = economics_frames(study)
    names = ["added_energy_mwh", "curtailed_energy_mwh", "avoided_co2_t", "net_profit_usd"]
    found = tables["energy"].merge(tables["profit"])[[f"fixed_cap_{name}" for name in names]]
    np.testing.assert_allclose(found, [direct(x) for x in increases], atol=1e-9)
    energy = sweep_study(*inputs, increases=increases)
    np.testing.assert_allclose(energy.fixed_cap_added_energy.squeeze(), found.iloc[:, 0])

    best = tables["optimum"].iloc[0]
    kinks = (room[base > 0] / base[base > 0] - 1).clip(0)
    peak = max(direct(x)[3] for x in kinks)
    assert peak > 0
    assert best.fixed_cap_optimal_net_profit_usd == pytest.approx(peak)
    assert direct(best.fixed_cap_optimal_increase)[3] == pytest.approx(peak)
    assert peak - 1e-9 <= best.fixed_cap_own_net_profit_usd < best.own_net_profit_usd


def test_the_cap_under_evenly_spread_sun_has_a_closed_form():
    """With s uniform on [0, 1] and x = 1 + Δc, a cap of 1 delivers 1 − 1/(2x) and curtails the
    rest of x/2. At a value v and a curtailment price p, profit peaks at x = √(1 + v/p)."""
    steps = 4000
    sun, limit = (np.arange(steps) + 0.5) / steps, np.full((steps, 1), 5.0)
    limit[0] = 1
    study = sweep_study(*study_of(limit, sun), increases=[1], regions=[Region("r", 540, 0.04)])
    assert study.fixed_cap_added_energy.item() == pytest.approx(steps / 4)
    assert study.fixed_cap_curtailed_energy.item() == pytest.approx(steps / 4)
    assert study.fixed_cap_optimal_increase.item() == pytest.approx(0.5, abs=1.5**2 / steps)
    assert study.fixed_cap_optimal_net_profit.item() == pytest.approx(steps * 5)


def test_what_the_base_pv_loses_anyway_is_not_held_against_added_pv():
    """1 MW of base PV loses a full hour at a relaxed step. Doubling it loses a second MWh there,
    for 10 USD, and adds 0.5 MWh twice, for 50 USD."""
    limit, sun = np.array([[0.0], [1], [1]]), np.array([1, 0.5, 0.5])
    inputs = study_of(limit, sun, np.array([Status.RELAXED, 0, 0]))
    regions = [Region("r", 540, 0.01)]
    study = sweep_study(*inputs, increases=[0, 1], regions=regions, size_each_node=True).squeeze()
    assert study.added_energy.values.tolist() == [0, 1]
    assert study.curtailed_energy.values.tolist() == [1, 2]
    assert study.net_profit.values == pytest.approx([0, 40])
    assert [study.optimal_net_profit.item(), study.own_net_profit.item()] == pytest.approx([40, 40])
    for name in ("node_added_energy_at_optimum", "node_own_added_energy", "added_energy_limit"):
        assert study[name] == study.base_curtailed_energy == 1
    assert pv_power(limit, sun, [1], increase=1).added.values.ravel().tolist() == [0, 0.5, 0.5]
    assert sensitivity_study(*inputs, dc_ac_ratios=[1], increase=1).added_of_own_base.item() == 50
