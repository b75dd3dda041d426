"""The demand band and reactive power. FAIRDHC_RANDOM_FEEDERS scales the number of feeders."""

import os
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from brute_force import limit_excess
from fairdhc.capacity import SCENARIOS, DemandBand, Settings, Status, hosting_capacity
from fairdhc.capacity.balanced.guarantee import shrink
from fairdhc.capacity.balanced.guarantee.certificate import RELAXED_ALLOWANCE
from fairdhc.errors import InputError
from fairdhc.grid import Branch, Bus, build_feeder, builtin_feeder
from phasor_flow import phasor_flow
from random_feeders import objective, random_case

FEEDERS = int(os.environ.get("FAIRDHC_RANDOM_FEEDERS", "60")) // 2
IEEE37 = builtin_feeder("ieee37")
every_scenario = pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=list(SCENARIOS))


def solve(feeder, nodes, scenario, width=0.0, **settings):
    band = DemandBand.around(feeder.load_mw, feeder.load_mvar, width)
    return hosting_capacity(feeder, nodes, scenario, band=band, settings=Settings(**settings))


def options(seed):
    return [
        {"width": 0.2},
        {"power_factor": 0.95},
        {"width": 0.1, "power_factor": 0.9},
        {"power_factor": 0.97, "reactive": "absorbing"},
        {"width": 0.3, "power_factor": 0.99, "reactive": "injecting"},
    ][seed % 5]


@every_scenario
def test_no_band_and_unity_power_factor_change_nothing(scenario):
    expected = hosting_capacity(IEEE37, IEEE37.leaves, scenario)
    found = solve(IEEE37, IEEE37.leaves, scenario, 0.0, power_factor=1.0, reactive="absorbing")
    for name, values in vars(expected).items():
        np.testing.assert_array_equal(getattr(found, name), values)
    assert not found.q_per_p.any()


@pytest.mark.parametrize("seed", range(FEEDERS))
def test_no_corner_of_box_and_band_breaks_a_limit(seed):
    feeder, nodes = random_case(seed, most_buses=4, most_nodes=3, extras=seed % 7 == 0)
    chosen = options(seed)
    envelope = solve(feeder, nodes, list(SCENARIOS.values())[seed % 6], **chosen)
    assert envelope.certified[0]
    low, high, ratio = envelope.import_limit_mw[0], envelope.export_limit_mw[0], envelope.q_per_p[0]
    assert abs(ratio).max() <= np.tan(np.arccos(chosen.get("power_factor", 1))) + 1e-12

    size, width = len(feeder.buses), chosen.get("width", 0)
    factors = np.array(list(product({1 - width, 1 + width}, repeat=2 * size - 2)))
    mw, mvar = (np.c_[np.ones(len(factors)), half] for half in np.split(factors, 2, axis=1))
    mw, mvar = mw * feeder.load_mw, mvar * feeder.load_mvar
    points = np.zeros((4 ** len(nodes), 2, size))
    injected = np.array(list(product(*zip(low, 0 * low, high / 2, high, strict=True))))
    points[:, 0, [feeder.index(node) for node in nodes]] = injected
    points[:, 1, [feeder.index(node) for node in nodes]] = np.maximum(injected, 0) * ratio
    flows = phasor_flow(
        feeder, (mw - points[:, :1]).reshape(-1, size), (mvar - points[:, 1:]).reshape(-1, size)
    )
    relaxed = envelope.status[0] & Status.RELAXED
    allowed = RELAXED_ALLOWANCE if relaxed else 1e-8
    assert limit_excess(feeder, flows, phasor_flow(feeder, mw, mvar)) <= allowed


@pytest.mark.parametrize("seed", range(FEEDERS // 2))
def test_the_engines_agree(seed):
    feeder, nodes = random_case(seed + 1000)
    scenario = list(SCENARIOS.values())[seed % 6]
    scenario = replace(scenario, epsilon=1.0) if seed % 12 == 4 else scenario
    fast, slow = (
        solve(feeder, nodes, scenario, guarantee=False, engine=engine, **options(seed))
        for engine in ("fast", "clarabel")
    )
    assert fast.status[0] == slow.status[0] <= Status.RELAXED
    for name in ("export_limit_mw", "import_limit_mw"):
        ours, theirs = (abs(getattr(envelope, name)[0]) for envelope in (fast, slow))
        expected = objective(feeder, nodes, scenario, theirs)
        found = objective(feeder, nodes, scenario, ours)
        assert found == pytest.approx(expected, 1e-4, 1e-6)
        if scenario.objective == "log":
            # The optimum is flat, so on boxes of many MW Clarabel may stop over 0.1 kW from it
            # (seeds 81, 117, 236, 297). That excuses a gap only if its objective is the lower.
            short = 5e-5 * theirs.sum() if expected < found else 0
            np.testing.assert_allclose(ours, theirs, atol=max(1e-4, short))


def export_objectives(feeder, nodes, scenario, name, values, **settings):
    envelopes = (solve(feeder, nodes, scenario, **{name: v}, **settings) for v in values)
    return np.array([objective(feeder, nodes, scenario, e.export_limit_mw[0]) for e in envelopes])


@every_scenario
def test_wider_bands_cost_and_wider_power_factors_gain_on_ieee37(scenario):
    case = (IEEE37, IEEE37.leaves, scenario)
    assert (np.diff(export_objectives(*case, "width", [0, 0.05, 0.2, 0.5])) < 0).all()
    assert (np.diff(export_objectives(*case, "power_factor", [1, 0.99, 0.95, 0.9])) > 0).all()


@pytest.mark.parametrize("seed", sorted({*range(FEEDERS // 2), 162}))
def test_the_order_holds_on_random_feeders(seed, monkeypatch):
    case = (*random_case(seed + 2000), list(SCENARIOS.values())[seed % 6])
    if solve(*case, 0.2).status[0] & Status.RELAXED:
        return  # Nodes drop out of the objective, so its values do not compare.
    by_band = export_objectives(*case, "width", [0, 0.1, 0.2], guarantee=False)
    assert (by_band[1:] <= by_band[:-1] * (1 + 1e-7)).all()
    # Once the best range is chosen, export may give up 0.2% to keep the import box. That can
    # outweigh what a wider range gained (seed 162), so the order is that of the boxes before it.
    given = export_objectives(*case, "power_factor", [1, 0.95, 0.9])
    monkeypatch.setattr(shrink, "_RESERVE", 0.0)
    by_range = export_objectives(*case, "power_factor", [1, 0.95, 0.9])
    assert (by_range[1:] >= by_range[:-1] * (1 - 1e-6)).all()
    assert (given <= by_range * (1 + 1e-9)).all()
    assert (given >= by_range * (1 - 2e-3 - 1e-9)).all()


@pytest.mark.parametrize("engine", ["fast", "clarabel"])
def test_closed_forms_on_one_line(engine):
    buses = [Bus("s", source_pu=1.0), Bus("a")]
    feeder = build_feeder(buses, [Branch("s", "a", 0.1, 0.05)], base_mva=1)
    settings = Settings(engine=engine, power_factor=0.8, guarantee=False)
    band = DemandBand(low_mw=[0, -0.1], high_mw=[0, 0.2], low_mvar=[0, 0], high_mvar=[0, 0])
    envelope = hosting_capacity(feeder, ["a"], SCENARIOS["s1"], band=band, settings=settings)
    # Without load the upper voltage is the lossless one: 1 + 2 r (p + 0.1) - 2 x 0.75 p = 1.05^2.
    assert envelope.export_limit_mw[0, 0] == pytest.approx((0.1025 - 0.02) / 0.125, abs=1e-6)
    assert envelope.q_per_p[0, 0] == pytest.approx(-0.75, abs=1e-6)
    alone = hosting_capacity(feeder, ["a"], SCENARIOS["s1"], settings=settings)
    assert envelope.import_limit_mw[0, 0] == pytest.approx(alone.import_limit_mw[0, 0] + 0.2)


def test_an_inverted_band_is_refused():
    mw, mvar = IEEE37.load_mw, IEEE37.load_mvar
    band = DemandBand(low_mw=2 * mw, high_mw=mw, low_mvar=mvar, high_mvar=mvar)
    with pytest.raises(InputError, match="low end is above its high end at bus 701"):
        hosting_capacity(IEEE37, IEEE37.leaves, SCENARIOS["s1"], band=band)
