"""Wanted export shared out by price: against closed forms, cvxpy and other power flows."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from brute_force import limit_excess
from fairdhc.capacity import SCENARIOS, DemandBand, Settings, Status, hosting_capacity
from fairdhc.capacity.demand import Demand
from fairdhc.capacity.priced import WantedExport, priced_limits, safe_part
from fairdhc.check.findings import failure
from fairdhc.check.three_phase import check_envelope
from fairdhc.errors import InputError
from fairdhc.grid import Branch, Bus, build_feeder
from fairdhc.readers.feeders import read_feeder
from matpower_cases import case_path
from phasor_flow import phasor_flow

PLAIN = Settings()


def case(feeder, nodes, mw, mvar):
    """Four steps that want nothing, little, and twice too much; the first node never wants any."""
    rng = np.random.default_rng(0)
    factor = rng.uniform(0.3, 0.5, (4, len(mw)))
    demand = Demand(mw=factor * mw, mvar=factor * mvar)
    fair = hosting_capacity(feeder, nodes, SCENARIOS["s3"], demand.mw[0], demand.mvar[0])
    wanted = np.outer([0, 0.3, 1.4, 2], fair.export_limit_mw[0])
    wanted[:, 0] = 0
    return feeder, nodes, demand, wanted, rng.uniform(0.2, 1, wanted.shape)


@pytest.fixture(scope="module", params=["ieee37", "case33bw"])
def balanced(request):
    feeder = read_feeder("ieee37" if request.param == "ieee37" else case_path(request.param))
    return case(feeder, feeder.der_nodes("leaves"), feeder.load_mw, feeder.load_mvar)


@pytest.fixture(scope="module")
def european():
    feeder = read_feeder("european_lv", model="three-phase").with_limits(vmin_v=216, vmax_v=253)
    nodes = feeder.der_nodes("customers")[::8]
    return case(feeder, nodes, feeder.customer_mw, feeder.customer_mvar)


def both_boxes(feeder, nodes, demand, wanted, price, settings):
    """The priced and the scaled limits, with all that holds for them on either model."""
    export = WantedExport(feeder, nodes, demand, wanted, settings)
    boxes, free = (export.limits(price), export.safe_part()), ~export.congested
    assert free[:2].all()
    for box in boxes:
        assert box.certified.all()
        assert (box.import_limit_mw == -settings.min_import_mw).all()
        assert ((box.export_limit_mw >= 0) & (box.export_limit_mw <= wanted)).all()
        np.testing.assert_array_equal(box.export_limit_mw[free], wanted[free])
    best, scaled = ((price * box.export_limit_mw).sum(axis=1) for box in boxes)
    assert (best >= 0.99 * scaled).all()
    assert (scaled >= 0.3 * (price * wanted).sum(axis=1)).all()
    return boxes


@pytest.mark.parametrize(
    ("price", "wanted", "best"),
    [([2, 1], [3, 3], [3, 2]), ([1, 2], [3, 3], [2, 3]), ([1, 2], [9, 0], [5, 0])],
)
def test_the_dearer_node_goes_first_through_a_shared_rating(price, wanted, best):
    buses = [Bus("0", source_pu=1.0), *map(Bus, "tab")]
    feeder = build_feeder(
        buses, [Branch(*ends, 0.0, 0.0) for ends in ("0t", "ta", "tb")], base_mva=10
    )
    feeder = replace(feeder, rating_pu=[0.5 if bus == "t" else np.inf for bus in feeder.buses])
    demand = Demand(mw=np.zeros((1, 4)), mvar=np.zeros((1, 4)))
    limits = priced_limits(feeder, ["a", "b"], demand, wanted, price, PLAIN).export_limit_mw[0]
    assert limits == pytest.approx(best, rel=1e-4)
    assert limits[np.argmax(price)] == wanted[np.argmax(price)]


@pytest.mark.parametrize(
    "rules",
    [{}, {"min_import_mw": 0.01}, {"power_factor": 0.98}, {"limits_at": "meter"}, {"band": 0.2}],
    ids=str,
)
def test_balanced_boxes_hold_in_a_phasor_flow(balanced, rules):
    feeder, nodes, demand, wanted, price = balanced
    settings = Settings(**{key: value for key, value in rules.items() if key != "band"})
    width, buses = rules.get("band", 0), [feeder.index(node) for node in nodes]
    if width:
        demand = replace(demand, band=DemandBand.around(demand.mw, demand.mvar, width))
    mixes = np.r_[np.ones((1, len(nodes))), np.random.default_rng(1).random((60, len(nodes))) < 0.7]
    for box in both_boxes(feeder, nodes, demand, wanted, price, settings):
        mw, mvar = ((1 - width) * values[3] for values in (demand.mw, demand.mvar))
        mw[buses] *= settings.limits_at == "der"
        alone, export = phasor_flow(feeder, mw, mvar), mixes * box.export_limit_mw[3]
        mw, mvar = (np.tile(values, (len(mixes), 1)) for values in (mw, mvar))
        mw[:, buses] -= export + (1 - mixes) * box.import_limit_mw[3]
        mvar[:, buses] -= export * box.q_per_p[3]
        flows = phasor_flow(feeder, mw, mvar)
        assert limit_excess(feeder, flows, alone) <= 1e-9
        if not rules:  # Nothing is cut without need.
            assert (flows[0] - feeder.vmax_pu)[:, feeder.parent >= 0].max() > -2e-4


def test_the_compiled_engine_agrees_with_cvxpy(balanced):
    fast, slow = (priced_limits(*balanced, Settings(engine=e)) for e in ("fast", "clarabel"))
    assert (fast.status == Status.SOLVED).all()
    fast, slow = ((balanced[-1] * box.export_limit_mw).sum(axis=1) for box in (fast, slow))
    assert slow == pytest.approx(fast, rel=2e-4)


def test_balanced_limits_are_near_the_ac_optimum(balanced):
    feeder, nodes, demand, wanted, price = balanced

    def room(export):
        mw = demand.mw[2].copy()
        mw[[feeder.index(node) for node in nodes]] -= export
        return (feeder.vmax_pu - phasor_flow(feeder, mw, demand.mvar[2])[0][0])[feeder.parent >= 0]

    best = minimize(
        lambda export: -price[2] @ export,
        wanted[2] / 2,
        bounds=[(0, most) for most in wanted[2]],
        constraints={"type": "ineq", "fun": room},
        options={"eps": 1e-5},
    )
    assert best.success
    ours = price[2] @ priced_limits(*balanced, PLAIN).export_limit_mw[2]
    assert 0.999 <= ours / -best.fun <= 1 + 1e-4


def test_a_balanced_step_does_not_depend_on_the_others(balanced):
    feeder, nodes, demand, wanted, price = balanced
    whole = priced_limits(*balanced, PLAIN).export_limit_mw
    alone = priced_limits(feeder, nodes, demand.at([3]), wanted[3], price[3], PLAIN)
    np.testing.assert_array_equal(alone.export_limit_mw[0], whole[3])
    again = safe_part(feeder, nodes, demand, whole, PLAIN).export_limit_mw
    np.testing.assert_allclose(again, whole, rtol=1e-4)


@pytest.mark.parametrize(
    "settings",
    [PLAIN, Settings(min_import_mw=0.0005, power_factor=0.95, limits_at="meter")],
    ids=["plain", "rules"],
)
def test_three_phase_boxes_hold_in_opendss(european, settings):
    feeder, nodes, demand, wanted, price = european
    for box in both_boxes(*european, settings):
        assert 0 < box.export_limit_mw[3].sum() < wanted[3].sum()
        found = check_envelope(
            feeder, box, demand.mw, demand.mvar, settings=settings, inner_points=4
        )
        assert failure(found, guarantee=True) is None


@pytest.mark.parametrize("existing", ["strict", "tolerate"])
def test_a_limit_that_the_load_breaks_is_treated_as_in_the_cubes(balanced, existing):
    feeder, nodes, demand, wanted, _ = balanced
    feeder, settings = feeder.with_limits(vmax_pu=0.995), Settings(existing=existing)
    ours = priced_limits(feeder, nodes, demand, 5 + wanted, np.ones(len(nodes)), settings)
    cube = hosting_capacity(
        feeder, nodes, SCENARIOS["s1"], demand.mw, demand.mvar, settings=settings
    )
    assert (ours.status == Status.RELAXED).all()
    assert ours.export_limit_mw.sum(axis=1) == pytest.approx(
        cube.export_limit_mw.sum(axis=1), rel=0.05
    )


@pytest.mark.parametrize(
    ("wanted", "price", "message"),
    [(-1, 1, "wanted export is -1"), (np.nan, 1, "wanted export is nan"), (1, 0, "price is 0")],
)
def test_bad_numbers_are_refused(balanced, wanted, price, message):
    feeder, nodes, demand, *_ = balanced
    with pytest.raises(InputError, match=message):
        priced_limits(feeder, nodes, demand, [wanted] * len(nodes), [price] * len(nodes), PLAIN)
