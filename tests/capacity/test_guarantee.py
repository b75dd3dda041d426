"""Every point of a certified box is safe. FAIRDHC_RANDOM_FEEDERS sets how many feeders to try."""

import os
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from brute_force import box_points, envelope_excess, worst_excess
from fairdhc.capacity import SCENARIOS, Binding, Settings, Status, hosting_capacity, node_bindings
from fairdhc.capacity.balanced.guarantee.certificate import RELAXED_ALLOWANCE, Certificate
from fairdhc.capacity.balanced.layout import layout_of
from fairdhc.capacity.balanced.steps import steps_of
from fairdhc.grid import Branch, Bus, build_feeder, builtin_feeder
from phasor_flow import phasor_flow
from random_feeders import overloaded, random_case

FEEDERS = int(os.environ.get("FAIRDHC_RANDOM_FEEDERS", "60"))
PLAIN = Settings(guarantee=False)
ROUNDING = 1e-8
IEEE37 = builtin_feeder("ieee37")
THREE_BUS = build_feeder(
    [Bus("0", source_pu=1.0), Bus("1", 0.009, 0.0036), Bus("2", 0.011, 0.0044)],
    [Branch("0", "1", 0.05, 0.39), Branch("1", "2", 0.41, 3.3)],
    base_mva=1,
)


def case(seed):
    feeder, nodes = random_case(
        seed, most_nodes=5, extras=seed % 5 == 0, series_capacitor=seed % 29 == 0
    )
    if seed // 6 % 3 == 1:
        feeder = overloaded(feeder, seed)
    return feeder, nodes, list(SCENARIOS.values())[seed % 6]


# 1754 has no load, and substation limits of zero. In 1935, one outlet cannot refine its import.
@pytest.mark.parametrize("seed", sorted({*range(FEEDERS), 1754, 1935}))
def test_no_point_of_the_box_breaks_a_limit(seed):
    feeder, nodes, scenario = case(seed)
    envelope = hosting_capacity(feeder, nodes, scenario, settings=Settings(refine=seed % 7 == 3))
    assert envelope.certified[0]
    shunts = feeder.shunt_mw.any() or feeder.shunt_mvar.any()
    allowed = RELAXED_ALLOWANCE if shunts and envelope.status[0] & Status.RELAXED else ROUNDING
    assert envelope_excess(feeder, envelope) <= allowed


def test_the_same_search_does_find_violations_without_the_guarantee():
    excess = []
    for seed in range(1, 60):
        feeder, nodes, scenario = case(seed)
        envelope = hosting_capacity(feeder, nodes, scenario, settings=PLAIN)
        assert not envelope.certified[0]
        excess.append(envelope_excess(feeder, envelope))
    assert sum(value > 1e-3 for value in excess) >= 3


def test_the_same_search_does_find_ratings_that_are_relaxed_both_ways():
    excess = []
    for seed in (6 + 18 * group + i for group in range(3) for i in range(6)):
        feeder, nodes, scenario = case(seed)
        current = phasor_flow(feeder, feeder.load_mw, feeder.load_mvar)[1][0]
        both_ways = replace(feeder, rating_pu=np.maximum(feeder.rating_pu, current * (1 + 1e-6)))
        excess.append(envelope_excess(feeder, hosting_capacity(both_ways, nodes, scenario)))
    assert sum(value > 0.02 for value in excess) >= 3


@pytest.mark.parametrize("seed", range(FEEDERS // 2))
def test_the_proof_never_understates_any_box(seed):
    """Also for boxes that (P1) would not give, such as those that reach over a voltage peak."""
    feeder, nodes, _ = case(seed)
    layout, rng = layout_of(feeder, nodes), np.random.default_rng(seed)
    loads = (
        np.tile(load / -feeder.base_mva, (6, 1)) for load in (feeder.load_mw, feeder.load_mvar)
    )
    steps = steps_of(layout, *loads)
    high, low = rng.random((2, 6, len(nodes))) ** 2 * layout.reach[layout.der_bus]
    high *= np.geomspace(0.1, 8, 6)[:, None]
    low *= 0.2
    excess, _ = Certificate(steps).excess(np.arange(6), high, low)
    for step in np.flatnonzero(excess <= 0):
        points = box_points(-low[step], high[step]) * feeder.base_mva
        assert worst_excess(feeder, nodes, points) <= (RELAXED_ALLOWANCE if seed % 5 == 0 else 1e-8)


def test_a_voltage_peak_inside_the_box_is_seen():
    buses = [Bus("s", source_pu=1.0), Bus("a")]
    feeder = build_feeder(buses, [Branch("s", "a", 0.1, 0.3)], base_mva=1)
    assert worst_excess(feeder, ["a"], np.array([[1.6]])) <= 0
    assert worst_excess(feeder, ["a"], np.array([[1.1]])) > 0
    steps = steps_of(layout_of(feeder, ("a",)), np.zeros((2, 2)), np.zeros((2, 2)))
    high = np.array([[1.6], [0.5]])
    excess, _ = Certificate(steps).excess(np.arange(2), high, 0 * high)
    assert excess[0] > 0 >= excess[1]


def test_three_buses_with_an_unsafe_mixed_corner():
    plain = hosting_capacity(THREE_BUS, ["1", "2"], SCENARIOS["s1"], settings=PLAIN)
    np.testing.assert_allclose(plain.export_limit_mw[0], [1.0068, 0.0249], atol=1e-4)
    corner = plain.export_limit_mw * [1, 0]
    assert 0.95 - worst_excess(THREE_BUS, plain.nodes, corner) == pytest.approx(0.9436, abs=1e-4)

    safe = hosting_capacity(THREE_BUS, ["1", "2"], SCENARIOS["s1"])
    assert safe.export_limit_mw.sum() >= 0.95
    assert envelope_excess(THREE_BUS, safe) <= 0
    assert safe.binding[0] == Binding.UNDERVOLTAGE
    given_up = (plain.export_limit_mw - safe.export_limit_mw).sum()
    assert safe.export_cost_mw[0] == pytest.approx(given_up)


def test_a_sound_outlet_keeps_its_box_and_a_fair_box_stays_fair():
    buses = [
        Bus("0", source_pu=1.0),
        Bus("sound"),
        Bus("1", 0.009, 0.0036),
        Bus("2", 0.011, 0.0044),
    ]
    branches = [Branch("0", "1", 0.05, 0.39), Branch("1", "2", 0.41, 3.3)]
    feeder = build_feeder(buses, [*branches, Branch("0", "sound", 0.1, 0)], base_mva=1)
    nodes = ["2", "sound", "1"]
    alone = hosting_capacity(THREE_BUS, ["2", "1"], SCENARIOS["s1"])
    both = hosting_capacity(feeder, nodes, SCENARIOS["s1"])
    np.testing.assert_allclose(
        both.export_limit_mw[0], np.insert(alone.export_limit_mw, 1, 0.5125), 1e-5
    )
    assert both.import_limit_mw[0, 1] == pytest.approx(-0.475, abs=1e-4)
    assert node_bindings(feeder, both) == [
        "undervoltage at 2",
        "overvoltage at sound",
        "undervoltage at 2",
    ]

    fair = replace(SCENARIOS["s1f1"], epsilon=0.1)
    plain, safe = (hosting_capacity(feeder, nodes, fair, settings=s) for s in (PLAIN, Settings()))
    size = safe.export_limit_mw[0]
    assert size.sum() < 0.99 * plain.export_limit_mw.sum()
    assert fair.cone_factor(3) * np.linalg.norm(size) <= size.sum()
    assert envelope_excess(feeder, safe) <= 0


@pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=list(SCENARIOS))
def test_the_guarantee_is_nearly_free_on_ieee37(scenario):
    plain = hosting_capacity(IEEE37, IEEE37.leaves, scenario, settings=PLAIN)
    safe = hosting_capacity(IEEE37, IEEE37.leaves, scenario)
    np.testing.assert_array_equal(safe.export_limit_mw, plain.export_limit_mw)
    np.testing.assert_allclose(safe.import_limit_mw, plain.import_limit_mw, rtol=2e-5)


def test_a_sagging_feeder_with_iron_losses_may_still_export():
    buses = [Bus("s", source_pu=1.0), Bus("a", 0.6, shunt_mw=0.001)]
    feeder = build_feeder(buses, [Branch("s", "a", 0.1, 0.05)], base_mva=1)
    envelope = hosting_capacity(feeder, ["a"], SCENARIOS["s1"])
    assert envelope.status[0] == Status.RELAXED
    assert envelope.export_limit_mw[0, 0] > 1
    assert envelope_excess(feeder, envelope) <= 0


def ac_optimum(gain, start):
    """SLSQP on the phasor power flow, with all nodes at their limits."""
    buses = [IEEE37.index(node) for node in IEEE37.leaves]

    def room(size):
        demand = IEEE37.load_mw.copy()
        demand[buses] -= size
        return 1.05 - phasor_flow(IEEE37, demand, IEEE37.load_mvar)[0][0, buses]

    limits = {"type": "ineq", "fun": lambda size: 100 * room(size)}
    found = minimize(lambda x: -gain(x), start, bounds=[(1e-6, 9)] * 14, constraints=limits)
    return found.x.sum()


@pytest.mark.parametrize(
    ("scenario", "gain", "optimum"),
    [("s1", np.sum, 5.343), ("s3", lambda size: np.log(size).sum(), 4.459)],
)
def test_refining_comes_within_half_a_percent_of_the_ac_optimum(scenario, gain, optimum):
    settings = Settings(refine=True)
    refined = hosting_capacity(IEEE37, IEEE37.leaves, SCENARIOS[scenario], settings=settings)
    assert ac_optimum(gain, np.full(14, 0.2)) == pytest.approx(optimum, abs=3e-3)
    assert 0.995 * optimum <= refined.export_limit_mw.sum() <= optimum + 1e-3
    assert refined.certified[0]
    assert refined.import_limit_mw.sum() < -2
    slow = replace(settings, engine="clarabel")
    reference = hosting_capacity(IEEE37, IEEE37.leaves, SCENARIOS[scenario], settings=slow)
    np.testing.assert_allclose(refined.export_limit_mw, reference.export_limit_mw, atol=2e-3)
