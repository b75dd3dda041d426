"""A box that is safe, but too wide for one set of lines, is proven in parts."""

import os
from dataclasses import replace

import numpy as np
import pytest

from brute_force import box_points, envelope_excess, limit_excess
from fairdhc.capacity import SCENARIOS, Settings, hosting_capacity
from fairdhc.capacity.balanced.guarantee.trim import TrimmingCertificate
from fairdhc.capacity.balanced.layout import layout_of
from fairdhc.capacity.balanced.search import largest_scale
from fairdhc.capacity.balanced.steps import steps_of
from fairdhc.grid import Branch, Bus, build_feeder
from phasor_flow import phasor_flow
from random_feeders import random_case

FEEDERS = int(os.environ.get("FAIRDHC_RANDOM_FEEDERS", "60"))
REFINED = Settings(refine=True)
# The voltage at `coil` peaks below its limit, so only the lower limit ends its export.
PEAKED = build_feeder(
    [Bus("s", source_pu=1.0), Bus("hub"), Bus("coil", 0.05, 0.02), Bus("wire", 0.05)],
    [
        Branch("s", "hub", 0.002, 0.004),
        Branch("hub", "coil", 0.03, 0.1),
        Branch("hub", "wire", 0.1, 0.02),
    ],
    base_mva=1,
)


def with_overloaded_shop(parent="west"):
    """The current of `shop` rises with any fall of its parent's voltage, and has no room."""
    buses = [Bus("s", source_pu=1.0), Bus("hub"), Bus("east", 0.4, 0.05), Bus("west", 0.4, 0.2)]
    branches = [
        Branch("s", "hub", 0.0001, 0.008),
        Branch("hub", "east", 0.002, 0.002),
        Branch("hub", "west", 0.006, 0.001),
        Branch(parent, "shop", 0.3, 0.6),
    ]
    feeder = build_feeder([*buses, Bus("shop", 0.04)], branches, base_mva=1)
    ratings = {"east": 2.8, "west": 3.0, "shop": 0.03}
    return replace(feeder, rating_pu=np.array([ratings.get(bus, np.inf) for bus in feeder.buses]))


def test_an_overload_that_export_relieves_costs_nothing():
    feeder = with_overloaded_shop()
    plain, safe = (
        hosting_capacity(feeder, ["east", "west"], SCENARIOS["s1"], settings=Settings(guarantee=on))
        for on in (False, True)
    )
    assert envelope_excess(feeder, safe) <= 1e-8
    np.testing.assert_array_equal(safe.export_limit_mw, plain.export_limit_mw)
    assert (safe.export_limit_mw > 3.2).all()


def test_an_overload_that_export_worsens_is_named_with_its_remedy():
    feeder = with_overloaded_shop("hub")
    envelope = hosting_capacity(feeder, ["east", "west", "shop"], SCENARIOS["s1"])
    assert envelope_excess(feeder, envelope) <= 1e-8
    assert any("export is held back" in note and "tolerate" in note for note in envelope.warnings)


def test_parts_prove_more_boxes_and_only_safe_ones():
    gained = 0
    for seed in range(max(FEEDERS // 2, 100)):
        feeder, nodes = random_case(seed, most_nodes=4)
        layout, rng, rows = layout_of(feeder, nodes), np.random.default_rng(seed), np.arange(24)
        loads = feeder.load_mw, feeder.load_mvar
        steps = steps_of(layout, *(np.tile(load / -feeder.base_mva, (24, 1)) for load in loads))
        high, low = rng.random((2, 1, len(nodes))) ** 2 * layout.reach[layout.der_bus]
        high, low = high * np.geomspace(0.1, 30, 24)[:, None], np.tile(0.05 * low, (24, 1))
        ratio = np.tile(rng.uniform(-0.4, 0.4, len(nodes)) * (seed % 2), (24, 1))
        certificate = TrimmingCertificate(steps, ratio)
        proven = (certificate.excess(rows, high, low)[0] <= 0).sum()
        high = high[max(proven - 1, 0)] * np.geomspace(1, 1.6, 24)[:, None]
        rows = rows[certificate.excess(rows, high, low)[0] > 0]
        for step in rows[certificate.parts().passes(rows, high, low)][-1:]:
            points = box_points(-low[step], high[step]) * feeder.base_mva
            mw, mvar = (np.tile(load, (len(points), 1)) for load in loads)
            mw[:, layout.der_bus] -= points
            mvar[:, layout.der_bus] -= ratio[step] * np.maximum(points, 0)
            flows = phasor_flow(feeder, mw, mvar)
            assert limit_excess(feeder, flows, phasor_flow(feeder, *loads)) <= 1e-8
            gained += 1
    assert gained >= 5


@pytest.mark.parametrize("name", ["s1", "s3"])
def test_refining_passes_a_voltage_peak(name):
    envelope = hosting_capacity(PEAKED, ["coil", "wire"], SCENARIOS[name], settings=REFINED)
    assert envelope_excess(PEAKED, envelope) <= 1e-8
    for larger in ([1.02, 1], [1, 1.02]):
        size = envelope.export_limit_mw * larger
        assert envelope_excess(PEAKED, replace(envelope, export_limit_mw=size)) > 1e-5


@pytest.mark.parametrize("name", ["s1", "s1f1"])
def test_a_grown_step_is_fair_and_does_not_depend_on_the_others(name):
    demand, scenario = np.linspace(0.5, 1.5, 9)[:, None] * PEAKED.load_mw, SCENARIOS[name]
    together = hosting_capacity(PEAKED, ["coil", "wire"], scenario, demand, settings=REFINED)
    for step, size in list(enumerate(together.export_limit_mw))[::4]:
        alone = hosting_capacity(PEAKED, ["coil", "wire"], scenario, demand[step], settings=REFINED)
        np.testing.assert_array_equal(alone.export_limit_mw[0], size)
        assert scenario.cone_factor(2) * np.linalg.norm(size) <= size.sum() * (1 + 1e-6)


@pytest.mark.parametrize("power", [0.3, 0.7, 1, 2])
def test_the_search_finds_the_root_from_far_above(power):
    roots = np.geomspace(0.02, 0.95, 50)

    def excess(rows, scale):
        return scale**power - roots[rows] ** power, rows

    found, _ = largest_scale(
        excess, np.arange(50), np.ones(50), most=1.0, relative=1e-4, absolute=0.0
    )
    assert (found <= roots).all()
    np.testing.assert_allclose(found, roots, rtol=2e-4)
