"""The sweeps against the paper's sums, written out step by step."""

import numpy as np
import pytest

from fairdhc.analysis import Region, _arrays, evaluate, pv_power, static_limit, sweep
from fairdhc.errors import InputError

MINUTES, FOOTPRINT = 15, 40.0
PRICES, SHARES = [0.0, 50.0, 200.0], [0.0, 0.01, 0.1, 3.0]


def random_case(seed):
    """Night steps, an unsolved step, a node without capacity, relaxed steps, gaps in the MOER."""
    rng = np.random.default_rng(seed)
    steps, nodes = 40, 4
    limit = rng.uniform(0.5, 1.0, (steps, nodes)) * rng.uniform(0.1, 2, nodes)
    solar = rng.uniform(-0.2, 1.2, (steps, nodes) if seed % 2 else steps).clip(0, 1)
    status = np.zeros(steps, dtype=np.uint8)
    limit[3], status[3] = np.nan, 8
    if seed % 3 == 0:
        limit[5:7], status[5:7] = 0.0, 1
    limit[10, 0] = 0.0
    dirty, clean = rng.uniform(300, 900, steps), rng.choice([0.0, 500.0], steps)
    dirty[8] = np.nan
    regions = [Region("dirty", dirty, 0.2), Region("clean", clean, 0.002)]
    return limit, solar, static_limit(limit, status), regions


def papers_sums(limit, solar, size, region, increase, price):
    """Base, added and curtailed MWh, tonnes and cost per node, then the net profit."""
    solar = np.broadcast_to(solar.reshape(len(limit), -1), limit.shape)
    sums = np.zeros((5, len(size)))
    hours = MINUTES / 60
    for t, moer in enumerate(region.moer_g_per_kwh):
        if np.isnan(limit[t]).any():
            continue
        base = size * solar[t]
        new = (1 + increase) * base
        curtailed = np.maximum(0, new - limit[t])
        lost = np.maximum(0, base - limit[t])
        added = (new - curtailed) - (base - lost)
        sums[:3] += hours * np.array([base, added, curtailed])
        if not np.isnan(moer):
            sums[3] += hours * added * 1000 * (moer - FOOTPRINT) * 1e-6
            sums[4] += hours * (curtailed - lost) * 1000 * region.curtailment_price_usd_per_kwh
    return sums, price * sums[3].sum() - sums[4].sum()


def run(function, limit, solar, size, regions, increases, **more):
    more.setdefault("carbon_prices_usd_per_t", PRICES)
    return function(
        limit, solar, size, step_minutes=MINUTES, increases=increases, regions=regions, **more
    )


@pytest.fixture(params=range(6))
def case(request, monkeypatch):
    if request.param > 2:
        monkeypatch.setattr(_arrays, "BLOCK", 37)
    return random_case(request.param)


def test_sweeps_equal_the_papers_sums(case):
    *fleet, regions = case
    increases = [0.0, 0.05, 0.37, 1.0, 25.0]
    nodes, totals = run(evaluate, *case, increases), run(sweep, *case, increases)
    names = ["base_energy", "added_energy", "curtailed_energy", "avoided_co2", "curtailment_cost"]
    for region in regions:
        for increase in increases:
            sums, profit = papers_sums(*fleet, region, increase, 50.0)
            where = {"region": region.name, "capacity_increase": increase, "carbon_price": 50.0}
            node, total = nodes.sel(where), totals.sel(where)
            for name, expected in zip(names, sums, strict=True):
                np.testing.assert_allclose(node[name], expected, rtol=1e-10, atol=1e-10)
                assert total[name] == pytest.approx(expected.sum(), abs=1e-8)
            assert total.carbon_revenue == pytest.approx(50 * sums[3].sum(), abs=1e-8)
            assert total.net_profit == pytest.approx(profit, abs=1e-8)


def test_optimum_is_the_best_of_all_kinks(case):
    limit, solar, size, regions = case
    result = run(sweep, *case, [0.5])
    with np.errstate(all="ignore"):
        kinks = (limit / (solar.reshape(len(limit), -1) * size) - 1).ravel()
    kinks = np.unique([0, *kinks[np.isfinite(kinks) & (kinks > 0)]])
    for region in regions:
        sums = np.array([papers_sums(limit, solar, size, region, k, 0)[0] for k in kinks])
        for price in PRICES:
            profits = price * sums[:, 3].sum(axis=1) - sums[:, 4].sum(axis=1)
            best = np.flatnonzero(profits > profits.max() - 1e-9)[0]
            found = result.sel(region=region.name, carbon_price=price)
            assert found.optimal_net_profit == pytest.approx(profits[best], abs=1e-8)
            assert found.optimal_increase == pytest.approx(kinks[best], abs=1e-9)
            np.testing.assert_allclose(found.node_capacity_at_optimum, (1 + kinks[best]) * size)
            np.testing.assert_allclose(
                found.node_curtailed_energy_at_optimum, sums[best, 2], atol=1e-9
            )


def test_shares_are_reached_exactly(case):
    *fleet, regions = case
    result = run(sweep, *case, [0.5], curtailment_shares=SHARES)

    def share(increase):
        sums, _ = papers_sums(*fleet, regions[0], increase, 0)
        return sums[2].sum() / sums[0].sum()

    for target, increase in zip(SHARES, result.increase_at_share.values, strict=True):
        if share(0) > target:
            assert np.isnan(increase)
        else:
            assert share(increase) == pytest.approx(target, abs=1e-10)
            assert share(increase + 1e-6) > target


def test_added_energy_saturates_over_the_steps_with_sun(case):
    *fleet, regions = case
    far, _ = papers_sums(*fleet, regions[0], 1e6, 0)
    assert run(sweep, *case, [0]).added_energy_limit == pytest.approx(far[1].sum(), rel=1e-6)


def two_steps(moer, curtailment_price):
    """One MW of base PV meets its limit at Δc = 0.2 in full sun, and at 3 in half sun."""
    region = Region("r", moer, curtailment_price)
    fleet = np.array([[1.2], [2.0]]), np.array([1.0, 0.5]), np.array([1.0])
    return run(sweep, *fleet, [region], [0], carbon_prices_usd_per_t=100).squeeze()


@pytest.mark.parametrize(
    ("moer", "price", "increase", "profit"),
    [
        (540, 0.2, 0.2, 0.25 * 0.3 * 50),
        (540, 0.01, 3.0, 0.25 * (1.7 * 50 - 2.8 * 10)),
        (540, 0.0, np.inf, 0.25 * 1.7 * 50),
        (10, 0.2, 0.0, 0.0),
        (10, 0.0, 0.0, 0.0),
        (np.array([540, 0]), 0.0, 0.2, 0.25 * (0.2 * 50 - 0.1 * 4)),
        # Profit falls at first, and rises once the step that displaces nothing is curtailed.
        (np.array([0, 100]), 0.0, np.inf, 0.25 * (-0.2 * 4 + 1.5 * 6)),
    ],
)
def test_optimum_in_closed_form(moer, price, increase, profit):
    result = two_steps(moer, price)
    assert result.optimal_increase == pytest.approx(increase)
    assert result.optimal_net_profit == pytest.approx(profit)
    assert np.isnan(result.node_capacity_at_optimum) == np.isinf(increase)


@pytest.mark.parametrize("seed", range(5))
def test_the_faintest_sun_does_not_upset_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(_arrays, "BLOCK", 37)
    limit, solar = np.random.default_rng(seed).uniform(0.5, 1, (2, 50))
    solar[::5] = 1e-30
    result = run(sweep, limit[:, None], solar, [0.5], [Region("free", 540, 0)], [0])
    bound = 0.25 * 0.5 * (limit - 0.5 * solar).sum()
    np.testing.assert_allclose(result.optimal_net_profit[0], bound * np.array(PRICES))
    assert result.optimal_increase[0].values.tolist() == [0, np.inf, np.inf]


def test_a_feeder_without_capacity_earns_nothing():
    result = run(sweep, np.zeros((3, 2)), np.ones(3), np.zeros(2), [Region("r", 500, 0.2)], [0.5])
    assert not result.net_profit.any() and not result.optimal_increase.any()
    assert result.increase_at_share.isnull().all()


def test_energy_needs_no_region():
    result = run(sweep, np.ones((4, 1)), np.ones(4), np.ones(1), [], [0.5])
    assert result.curtailed_energy.item() == pytest.approx(0.5)
    np.testing.assert_allclose(result.increase_at_share, [0.01, 0.05, 0.1])


def test_power_with_an_increase_for_each_node():
    power = pv_power([[1.2, 3.0]], [0.5], [2.0, 2.0], increase=[0.5, 1.0]).isel(time=0)
    np.testing.assert_allclose(power.delivered, [1.2, 2.0])
    np.testing.assert_allclose(power.curtailed, [0.3, 0.0])
    np.testing.assert_allclose(power.added, [0.2, 1.0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"solar": np.ones(2)}, "do not fit"),
        ({"solar": np.full(3, 330.0)}, "per unit of its peak"),
        ({"solar": np.array([1, np.nan, 1])}, "per unit of its peak"),
        ({"size": np.array([-1.0])}, "size of at least 0"),
        ({"increases": [-0.1]}, "capacity increases"),
        ({"regions": [Region("r", np.nan, 0.2)]}, "unknown at every step"),
        ({"regions": [Region("r", np.ones(2), 0.2)]}, "or 3 of them"),
        ({"regions": [Region("r", 1, -0.2)]}, "curtailment price of r"),
    ],
)
def test_bad_arguments_are_named(change, message):
    good = {"limit": np.ones((3, 1)), "solar": np.ones(3), "size": np.ones(1)}
    with pytest.raises(InputError, match=message):
        run(sweep, **{**good, "regions": [], "increases": [0], **change})
