"""What happens where the paper is silent."""

from dataclasses import replace

import numpy as np
import pytest

from fairdhc.capacity import (
    SCENARIOS,
    Binding,
    Scenario,
    Settings,
    Status,
    hosting_capacity,
    node_bindings,
)
from fairdhc.capacity.balanced import reference
from fairdhc.errors import InputError
from fairdhc.grid import Branch, Bus, build_feeder, builtin_feeder, power_flow

IEEE37 = builtin_feeder("ieee37")
LEAVES = [IEEE37.index(node) for node in IEEE37.leaves]
engines = pytest.mark.parametrize("engine", ["fast", "clarabel"])


def at_load(factors, scenario="s3", **settings):
    scale = np.reshape(factors, (len(factors), -1))
    return hosting_capacity(
        IEEE37,
        IEEE37.leaves,
        SCENARIOS[scenario],
        scale * IEEE37.load_mw,
        scale * IEEE37.load_mvar,
        settings=Settings(**settings),
    )


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_step_does_not_depend_on_its_neighbours(scenario):
    factors = np.random.default_rng(1).uniform(-0.2, 2, (40, 36)) * np.linspace(0, 4, 40)[:, None]
    whole, part = at_load(factors, scenario), at_load(factors[::-3], scenario)
    for name in ("export_limit_mw", "import_limit_mw", "status", "binding_bus"):
        np.testing.assert_array_equal(getattr(part, name), getattr(whole, name)[::-3])


@engines
def test_broken_and_unsolvable_steps_are_flagged(engine):
    envelope = at_load([1, 3, 40, np.nan], engine=engine)
    none = Status.NO_POWER_FLOW
    assert envelope.status.tolist() == [Status.SOLVED, Status.RELAXED, none, none]
    assert (envelope.export_limit_mw[1] > envelope.export_limit_mw[0]).all()
    assert not envelope.import_limit_mw[1].any()
    assert envelope.import_binding[1] == Binding.UNDERVOLTAGE
    assert IEEE37.buses[envelope.import_binding_bus[1]] == "740"
    assert np.isnan([envelope.export_limit_mw[2:], envelope.import_limit_mw[2:]]).all()


@engines
def test_a_broken_limit_leaves_the_neighbouring_feeder_alone(engine):
    buses = [Bus("s", source_pu=1.0), Bus("sagging", 0.6), Bus("sound")]
    feeder = build_feeder(buses, [Branch("s", b.name, 0.1, 0) for b in buses[1:]], base_mva=1)
    settings = Settings(engine=engine)
    envelope = hosting_capacity(feeder, feeder.leaves, SCENARIOS["s3"], settings=settings)
    np.testing.assert_allclose(envelope.import_limit_mw[0], [0, -0.475], atol=1e-5)


def test_an_inaccurate_answer_is_not_passed_on(monkeypatch):
    monkeypatch.setitem(reference.ATTEMPTS, "scs", ({"solver": "SCS", "max_iters": 10},))
    envelope = at_load([1], engine="scs")
    assert envelope.status[0] == Status.FAILED
    assert np.isnan(envelope.export_limit_mw).all()


@engines
@pytest.mark.parametrize("epsilon", [0.3, 0.7, 0.85, 0.999, 1.0])
def test_limits_are_as_fair_as_asked(engine, epsilon):
    scenario = replace(SCENARIOS["s1f2"], epsilon=epsilon)
    envelope = hosting_capacity(IEEE37, IEEE37.leaves, scenario, settings=Settings(engine=engine))
    for limit in (envelope.export_limit_mw, envelope.import_limit_mw):
        portion = limit[0] / IEEE37.load_mw[LEAVES]
        reached = (abs(portion.sum()) / np.linalg.norm(portion) - 1) / (14**0.5 - 1)
        assert reached >= epsilon - 1e-7
        assert epsilon < 0.8 or reached == pytest.approx(epsilon, abs=1e-6)


def test_mean_weights_replace_each_steps_own():
    scenario, even = SCENARIOS["s4"], np.ones(36)
    weighted = hosting_capacity(IEEE37, IEEE37.leaves, scenario, weight_demand_mw=even)
    np.testing.assert_allclose(weighted.export_limit_mw, at_load([1]).export_limit_mw)


def test_a_node_without_demand_gets_a_little_and_a_warning():
    envelope = hosting_capacity(IEEE37, ["705", "712"], SCENARIOS["s4"])
    assert 0 < envelope.export_limit_mw[0, 0] < 0.05 * envelope.export_limit_mw[0, 1]
    assert envelope.warnings[0].endswith("705.")


def test_a_tie_is_split_evenly():
    buses = [Bus("s", source_pu=1.0), Bus("a"), Bus("b")]
    feeder = build_feeder(buses, [Branch("s", b, 0.1, 0.1) for b in "ab"], base_mva=1)
    feeder = feeder.with_limits(substation_export_limit_mw=0.2)
    envelope = hosting_capacity(feeder, feeder.leaves, SCENARIOS["s1"])
    np.testing.assert_allclose(envelope.export_limit_mw[0], [0.1, 0.1], atol=1e-6)
    assert node_bindings(feeder, envelope) == ["substation at s"] * 2


def test_each_node_is_held_by_a_voltage_near_its_limit():
    envelope = at_load([1])
    demand = IEEE37.load_mw.copy()
    demand[LEAVES] -= envelope.export_limit_mw[0]
    voltage = power_flow(IEEE37, demand).voltage_pu[0]
    for label in node_bindings(IEEE37, envelope):
        assert voltage[IEEE37.index(label.removeprefix("overvoltage at "))] > 1.045


def test_a_node_on_the_substations_busbar_is_refused():
    feeder = build_feeder([Bus("s", source_pu=1.0), Bus("a")], [Branch("s", "a", 0, 0)], base_mva=1)
    with pytest.raises(InputError, match="DER node a .* no bound"):
        hosting_capacity(feeder, ["a"], SCENARIOS["s1"])


@pytest.mark.parametrize("wrong", [{"epsilon": 1.2}, {"objective": "sum"}, {"fairness": "yes"}])
def test_a_scenario_is_checked(wrong):
    with pytest.raises(InputError, match=f"scenario mine: {next(iter(wrong))}"):
        Scenario("mine", **wrong)
