"""The rules that share curtailment, against one cvxpy problem over all steps and closed forms."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from fairdhc.analysis import RunningSums, next_limits
from fairdhc.analysis.over_time import Year, even, fixed, joint_size, least, losses, online
from fairdhc.analysis.over_time.mix import even_mix
from fairdhc.capacity import Demand, Settings
from fairdhc.capacity.demand import split_at_meters
from fairdhc.errors import InputError
from fairdhc.grid import Branch, Bus, build_feeder, power_flow
from fairdhc.readers.feeders import read_feeder

# Three laterals that barely feel each other: a, b and c; d and e; and f, which is never congested.
LINES = {"a": ("s", 0.02), "b": ("a", 0.03), "c": ("b", 0.03), "d": ("s", 0.03), "e": ("d", 0.04)}
LINES["f"] = ("s", 0.01)
NODES = tuple(LINES)
FEEDER = build_feeder(
    [Bus("s", source_pu=1.0), *(Bus(name, load_mw=0.06, load_mvar=0.02) for name in NODES)],
    [Branch(start, end, r_pu=r, x_pu=r / 2) for end, (start, r) in LINES.items()],
    base_mva=1,
)
SIZES = np.array([0.7, 0.5, 0.4, 0.7, 0.7, 0.5])


def days(count=3, step_hours=1.0, feeder=FEEDER, nodes=NODES, sizes=SIZES, **settings):
    random = np.random.default_rng(0)
    hours = np.tile(np.arange(6.5, 18, step_hours), count)
    sun = np.sin((hours[:, None] - 6) * np.pi / 12) * random.uniform(
        0.8, 1, (len(hours), len(nodes))
    )
    if feeder is FEEDER:
        mw, mvar = feeder.load_mw, feeder.load_mvar
    else:
        mw, mvar = feeder.customer_mw, feeder.customer_mvar
    load = random.uniform(0.5, 1.2, (len(hours), len(mw)))
    demand = Demand(mw=load * mw, mvar=load * mvar)
    own = split_at_meters(feeder, nodes, demand)[0] if settings.get("limits_at") else None
    return Year(feeder, nodes, demand, Settings(**settings), sun * sizes, own, step_hours)


def shares(year, envelope):
    available, curtailed = losses(year, envelope.export_limit_mw)
    return curtailed / available


def voltages(year, export_mw):
    net = year.demand.mw.copy()
    net[:, [FEEDER.index(node) for node in NODES]] -= export_mw
    return power_flow(FEEDER, net, year.demand.mvar).voltage_pu


def lowest(year, objective):
    """The AC optimum of a function of (step, node) curtailed power: one cvxpy problem over all
    steps, with the exact power flow's voltages linearised again until the optimum stands still."""
    at, values = year.pv_mw, [np.inf]
    while len(values) < 3 or abs(values[-1] / values[-2] - 1) > 1e-5:
        export, voltage = cp.Variable(at.shape, nonneg=True), voltages(year, at)
        slopes = np.array([voltages(year, at + 1e-5 * unit) - voltage for unit in np.eye(6)]) / 1e-5
        rises = [cp.sum(cp.multiply(slope, export - at), axis=1) for slope in slopes.T]
        rules = [export <= year.pv_mw, cp.vstack(rises) <= 1.05 - voltage.T]
        problem = cp.Problem(cp.Minimize(objective(year.pv_mw - export)), rules)
        values.append(problem.solve(cp.CLARABEL))
        at = export.value
        assert len(values) < 10
    return values[-1]


def lowest_worst(year, nodes=slice(None)):
    energy = year.pv_mw.sum(axis=0)
    return lowest(year, lambda curtailed: cp.max((cp.sum(curtailed, axis=0) / energy)[nodes]))


@pytest.mark.parametrize("weighted", [False, True])
def test_least_agrees_with_one_problem_over_all_steps(weighted):
    year = days()
    weight = np.linspace(1, 5, 36) if weighted else np.ones(36)
    envelope = least(year, weight if weighted else None)
    found = weight @ (year.pv_mw - envelope.export_limit_mw).sum(axis=1)
    assert envelope.certified.all() and found > 0
    best = lowest(year, lambda curtailed: cp.sum(weight @ curtailed))
    assert found == pytest.approx(best, rel=5e-3)


def test_even_agrees_with_one_problem_over_all_steps_level_by_level():
    year = days()
    first, second = lowest_worst(year, slice(3)), lowest_worst(year, slice(3, 5))
    envelope = even(year)
    assert envelope.certified.all() and abs(first / second - 1) > 0.2
    assert shares(year, envelope) == pytest.approx([first] * 3 + [second] * 2 + [0], 5e-3, 1e-6)


def test_the_mix_is_lexicographic():
    share = np.array([[4, 0, 3, 0], [0, 4, 0, 0], [0, 4, 0, 1], [0, 0, 0, 0.5], [0, 0, 0.3, 0]])
    mix = even_mix(share, np.array([0, 0, 0, 1, 1]), 4)
    assert mix.share == pytest.approx([2, 2, 1.5, 0.5], abs=1e-4)
    assert mix.log_price[1] > mix.log_price[2] > mix.log_price[3]


def test_a_long_series_is_evened_in_batches_and_online_comes_close():
    year = days(40, 0.5)
    best, live = even(year), online(year)
    assert np.ptp(shares(year, best)[:3]) < 1e-4
    assert shares(year, best).max() < shares(year, live).max() < 1.1 * shares(year, best).max()
    assert shares(year, least(year)).max() > 1.3 * shares(year, best).max()
    for envelope in (best, live):
        assert envelope.certified.all()
        assert 1.0499 < voltages(year, envelope.export_limit_mw).max() <= 1.05


@pytest.mark.parametrize("cut", [29, 33, 36])
def test_the_future_changes_no_earlier_online_limit(cut):
    year = days(2, 0.5)
    factor = np.where(np.arange(46) >= cut, 1.5, 1)[:, None]
    demand = replace(year.demand, mw=year.demand.mw / factor)
    other = replace(year, pv_mw=year.pv_mw * factor ** np.arange(6), demand=demand)
    before, after = online(year).export_limit_mw, online(other).export_limit_mw
    assert np.array_equal(before[:cut], after[:cut])
    assert not np.allclose(before[cut], after[cut])


def stepped(year):
    sums, limits = None, []
    for step, pv in enumerate(year.pv_mw):
        given = year.feeder, year.nodes, year.demand.at([step]), pv, sums
        envelope, sums = next_limits(*given, step_hours=year.step_hours, settings=year.settings)
        limits.append(envelope.export_limit_mw[0])
    return np.array(limits), sums


@pytest.mark.parametrize("settings", [{}, {"limits_at": "meter"}, {"max_export_mw": 0.55}])
def test_stepping_gives_what_online_gives(settings):
    year = days(2, 0.5, **settings)
    limits, sums = stepped(year)
    assert limits == pytest.approx(online(year).export_limit_mw, abs=1e-9)
    available, curtailed = losses(year, limits)
    assert sums.available_mwh == pytest.approx(available)
    assert sums.curtailed_mwh == pytest.approx(curtailed) and curtailed.sum() > 0.5


def test_the_rules_hold_on_three_phases():
    street = read_feeder("european_lv", model="three-phase")
    nodes = street.der_nodes("customers")[::6]
    year = days(1, 3.0, street, nodes, np.full(len(nodes), 0.015))
    total, best, live = least(year), even(year), online(year)
    assert all(envelope.certified.all() for envelope in (total, best, live))
    assert 0 < shares(year, best).max() < 0.8 * shares(year, total).max()
    assert stepped(year)[0] == pytest.approx(live.export_limit_mw, abs=1e-9)


def test_fixed_keeps_a_safe_limit_and_cuts_an_unsafe_one():
    year = days(1)
    assert (fixed(year, np.full(6, 0.1)).export_limit_mw == 0.1).all()
    assert (fixed(year, np.full(6, 2.0)).export_limit_mw[:, 2] < 1).all()


def test_the_size_under_given_limits_has_a_closed_form():
    year = days(1).at(slice(2))
    # Each node loses (size / 6 - 1) of 1.5 * size / 6.
    size = joint_size(year, np.ones(6), [[1.0], [0.5]], 0.1, limits=np.ones((2, 6)))
    assert size == pytest.approx(6 / 0.85, rel=1e-6)


def test_the_joint_size_is_where_one_problem_over_all_steps_reaches_the_share():
    year = days(2)
    profile = year.pv_mw / SIZES
    size = joint_size(year, SIZES, profile, 0.05)
    for factor in (0.9999, 1.005):
        sized = replace(year, pv_mw=year.pv_mw * factor * size / SIZES.sum())
        assert (lowest_worst(sized) > 0.05) == (factor > 1)


def test_a_step_without_a_power_flow_and_a_node_without_pv_count_for_nothing():
    year = days(1, sizes=SIZES * [0, 1.5, 1.5, 1, 1, 1])
    year.demand.mw[5] *= 1000
    for rule in (least, even, online):
        limit = rule(year).export_limit_mw
        assert np.flatnonzero(np.isnan(limit).any(axis=1)).tolist() == [5]
        assert losses(year, limit)[0] == pytest.approx(np.delete(year.pv_mw, 5, 0).sum(axis=0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pv_mw": SIZES[:2]}, "shape"),
        ({"pv_mw": -SIZES}, "zero or more"),
        ({"step_hours": 0}, "above zero"),
        ({"sums": RunningSums(np.ones(2), np.ones(2))}, "each of the 6 nodes"),
        ({"sums": RunningSums(np.ones(6), np.full(6, 2))}, "curtailed_mwh"),
        ({"demand": days(1).demand}, "one step"),
    ],
)
def test_bad_live_input_is_refused(change, message):
    given = {"demand": days(1).demand.at([0]), "pv_mw": SIZES, "step_hours": 1} | change
    with pytest.raises(InputError, match=message):
        next_limits(FEEDER, NODES, **given)
