"""A rating that the load breaks is relaxed one way only, and named only where it is passed."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from brute_force import envelope_excess
from fairdhc.capacity import SCENARIOS, Settings, hosting_capacity, node_bindings
from fairdhc.capacity.band import DemandBand
from fairdhc.grid import Branch, Bus, build_feeder
from phasor_flow import phasor_flow
from small_circuits import read

S1, RATING = SCENARIOS["s1"], 0.2
SOURCE = "Clear\nNew Circuit.town basekv=10 pu=1 bus1=s r1=0 x1=1e-6 r0=0 x0=1e-6\n"
BASES = "Set voltagebases=[10]\nCalcvoltagebases\n"


def spur(mw, mvar):
    buses = [Bus("s", source_pu=1.0), Bus("a", mw, mvar)]
    feeder = build_feeder(buses, [Branch("s", "a", 0.02, 0.04)], base_mva=1)
    return replace(feeder, rating_pu=np.array([np.inf, RATING]))


def filling(mw, mvar, ratio=0.0):
    """The injection that turns the load's flow round and takes it to the rating."""

    def excess(p):
        return (
            phasor_flow(spur(mw, mvar), np.r_[0, mw - p], [0, mvar - ratio * p])[1][0, 1] - RATING
        )

    return brentq(excess, mw, mw + np.sign(mw))


def line(name, ohm, mva):
    impedance = f"r1={ohm.real} x1={ohm.imag} r0={ohm.real} x0={ohm.imag} c1=0 c0=0"
    return f"New Line.{name} {name[0]} {name[1]} {impedance} normamps={100 * mva / 3**0.5}\n"


def load(bus, mw, mvar):
    return f"New Load.{bus} bus1={bus} kv=10 kw={1e3 * mw} kvar={1e3 * mvar} vminpu=0.5 vmaxpu=2\n"


@pytest.mark.parametrize(
    "options",
    [{}, {"guarantee": False}, {"existing": "tolerate"}, {"engine": "clarabel"}],
    ids=str,
)
def test_export_meets_the_true_rating_in_reverse(options):
    found = hosting_capacity(spur(0.3, 0.1), ["a"], S1, settings=Settings(**options))
    assert 0.995 <= found.export_limit_mw.item() / filling(0.3, 0.1) <= 1 + 1e-7
    assert node_bindings(spur(0.3, 0.1), found) == ["rating of s-a"]


def test_import_meets_the_true_rating_where_generation_breaks_it():
    found = hosting_capacity(spur(-0.3, 0.05), ["a"], S1, settings=Settings(existing="tolerate"))
    assert 0.99 <= found.import_limit_mw.item() / filling(-0.3, 0.05) <= 1 + 1e-7


def test_reverse_flow_is_judged_at_the_lowest_demand_of_a_band():
    feeder = spur(0.3, 0.1)
    band = DemandBand(low_mw=[0, 0.25], high_mw=[0, 0.35], low_mvar=[0, 0.1], high_mvar=[0, 0.1])
    found = hosting_capacity(feeder, ["a"], S1, band=band)
    assert 0.99 <= found.export_limit_mw.item() / filling(0.25, 0.1) <= 1 + 1e-7


def test_absorbed_reactive_power_counts_in_reverse():
    settings = Settings(power_factor=0.98, reactive="absorbing")
    found = hosting_capacity(spur(0.3, 0.05), ["a"], S1, settings=settings)
    exact = filling(0.3, 0.05, found.q_per_p.item())
    assert 0.99 <= found.export_limit_mw.item() / exact <= 1 + 1e-7


@pytest.mark.parametrize("engine", ["fast", "clarabel"])
def test_export_only_cancels_a_load_whose_reactive_part_fills_the_rating(engine):
    feeder = spur(0.3, 0.25)
    found = hosting_capacity(feeder, ["a"], S1, settings=Settings(engine=engine))
    assert found.export_limit_mw.item() == pytest.approx(0.3, rel=1e-3)
    assert envelope_excess(feeder, found) <= 1e-8


def test_a_broken_substation_limit_leaves_the_other_direction_as_it_is():
    feeder = replace(spur(0.3, 0.0), rating_pu=np.full(2, np.inf))
    feeder = feeder.with_limits(substation_export_limit_mw=0.2, substation_import_limit_mw=0.2)
    assert 0.49 <= hosting_capacity(feeder, ["a"], S1).export_limit_mw.item() <= 0.501


def test_three_phases_meet_the_true_rating_in_reverse():
    feeder = read(SOURCE + line("sa", 2 + 4j, RATING) + load("a", 0.3, 0.1) + BASES)
    found = hosting_capacity(feeder, ["a"], S1)
    assert 0.99 <= found.export_limit_mw.item() / filling(0.3, 0.1) <= 1 + 1e-6


def test_only_the_node_behind_a_rated_lateral_is_held_by_it():
    ohms = {"st": 1.2 + 0.5j, "ta": 0.1 + 0.2j, "tb": 1.1 + 0.7j}
    buses = [Bus("s", source_pu=1.0), Bus("t"), Bus("a", 0.15, 0.05), Bus("b", 0.25, 0.05)]
    branches = [Branch(*name, z.real / 100, z.imag / 100) for name, z in ohms.items()]
    feeder = build_feeder(buses, branches, base_mva=1)
    feeder = replace(feeder, rating_pu=np.where(np.array(feeder.buses) == "a", 0.9, np.inf))
    found = hosting_capacity(feeder, ["a", "b"], S1)
    assert node_bindings(feeder, found) == ["rating of t-a", "overvoltage at b"]

    lines = "".join(line(name, z, 0.9 if name == "ta" else 99) for name, z in ohms.items())
    phases = read(SOURCE + lines + load("a", 0.15, 0.05) + load("b", 0.25, 0.05) + BASES)
    behind, beside = hosting_capacity(phases, ["a", "b"], S1).node_binding
    assert behind.startswith("rating of Line.ta")
    assert beside.startswith("overvoltage at b")
