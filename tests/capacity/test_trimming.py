"""Where the proof fails, only the nodes in the way give something up."""

from dataclasses import replace

import numpy as np
import pytest

from brute_force import envelope_excess
from fairdhc.capacity import SCENARIOS, Settings, hosting_capacity
from fairdhc.grid import Branch, Bus, build_feeder

NODES = ["stiff", "coil"]
# Export at `coil` draws so much reactive power that `sag`, already too low, would fall further.
SAGGING = build_feeder(
    [Bus("s", source_pu=1.0), Bus("hub"), Bus("sag", 0.1), Bus("stiff"), Bus("coil")],
    [
        Branch("s", "hub", 0.001, 0.015),
        Branch("hub", "sag", 0.6, 0.0),
        Branch("hub", "stiff", 0.1, 0.0),
        Branch("hub", "coil", 0.1, 0.25),
    ],
    base_mva=1,
)
LATERALS = build_feeder(
    [Bus("s", source_pu=1.0), Bus("hub"), Bus("rated"), Bus("open")],
    [
        Branch("s", "hub", 0.02, 0.01),
        Branch("hub", "rated", 0.01, 0.01),
        Branch("hub", "open", 0.02, 0.01),
    ],
    base_mva=1,
)
LATERALS = replace(LATERALS, rating_pu=np.where(np.array(LATERALS.buses) == "rated", 0.2, np.inf))


def test_a_harmless_exporter_keeps_its_limit():
    plain, safe = (
        hosting_capacity(SAGGING, NODES, SCENARIOS["s1"], settings=Settings(guarantee=on))
        for on in (False, True)
    )
    assert envelope_excess(SAGGING, plain) > 1e-5
    assert envelope_excess(SAGGING, safe) <= 1e-8
    kept = safe.export_limit_mw[0] / plain.export_limit_mw[0]
    assert kept[0] == pytest.approx(1, abs=1e-3)
    assert 0.2 < kept[1] < 0.9


def test_a_full_lateral_leaves_the_others_their_import():
    plain, safe = (
        hosting_capacity(
            LATERALS, ["rated", "open"], SCENARIOS["s1"], settings=Settings(guarantee=on)
        )
        for on in (False, True)
    )
    assert envelope_excess(LATERALS, safe) <= 1e-8
    assert safe.import_limit_mw.sum() == pytest.approx(plain.import_limit_mw.sum(), rel=0.01)
    assert safe.export_limit_mw.sum() == pytest.approx(plain.export_limit_mw.sum(), rel=0.02)


@pytest.mark.parametrize("feeder", [SAGGING, LATERALS], ids=["sagging", "laterals"])
def test_refining_lowers_neither_direction(feeder):
    factors = np.linspace(0.1, 1.2, 12)[:, None]
    before, after = (
        hosting_capacity(
            feeder,
            feeder.leaves[-2:],
            SCENARIOS["s1"],
            factors * feeder.load_mw,
            settings=Settings(refine=on),
        )
        for on in (False, True)
    )
    assert (after.export_limit_mw.sum(axis=1) >= before.export_limit_mw.sum(axis=1) - 1e-12).all()
    assert (after.import_limit_mw.sum(axis=1) <= before.import_limit_mw.sum(axis=1) + 1e-12).all()


@pytest.mark.parametrize("name", ["s3", "s1f1"])
def test_a_trimmed_step_is_fair_and_does_not_depend_on_the_others(name):
    demand, scenario = np.linspace(0.7, 1.3, 11)[:, None] * SAGGING.load_mw, SCENARIOS[name]
    together = hosting_capacity(SAGGING, NODES, scenario, demand)
    assert together.export_cost_mw.max() > 0.05
    for step, size in enumerate(together.export_limit_mw):
        alone = hosting_capacity(SAGGING, NODES, scenario, demand[step])
        np.testing.assert_array_equal(alone.export_limit_mw[0], size)
        np.testing.assert_array_equal(alone.import_limit_mw[0], together.import_limit_mw[step])
        assert scenario.cone_factor(2) * np.linalg.norm(size) <= size.sum() * (1 + 1e-6)
