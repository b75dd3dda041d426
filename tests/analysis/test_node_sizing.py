"""The cost of PV, the value of energy and per-node sizes, against sums written out directly."""

import json

import numpy as np
import pytest
import xarray as xr

from fairdhc.analysis import Finance, Region, _arrays, sizing, static_limit, sweep
from fairdhc.analysis.period import years_covered
from fairdhc.errors import InputError

PRICES = [0.0, 100.0, 400.0]


class Case:
    """Hourly steps with a gap in the limits and in the MOER, and a node with no static limit."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.limit = rng.uniform(0.5, 2, (40, 4)) * [1, 0.1, 3, 1]
        self.limit[3, 3], self.limit[7] = 0, np.nan
        self.solar = rng.uniform(-0.2, 1, (40, 4) if seed % 2 else (40, 1)).clip(0)
        self.base = static_limit(self.limit)
        self.limit[9] *= 0.2  # the base PV is curtailed here
        self.moer = rng.uniform(-400 if seed % 3 == 0 else 200, 900, 40)
        self.moer[11:14] = np.nan
        self.price = rng.choice([0.0, 0.02, 0.2])
        self.cost = rng.choice([20.0, 100.0, 300.0] + [0.0] * bool(self.price))
        self.value = rng.choice([0.0, 0.03, 0.1])

    def sweep(self):
        return sweep(
            self.limit,
            self.solar.squeeze(),
            self.base,
            step_minutes=60,
            increases=[0, 0.3, 2],
            regions=[Region("r", self.moer, self.price)],
            carbon_prices_usd_per_t=PRICES,
            finance=Finance(
                pv_cost_usd_per_kw_year=self.cost, energy_value_usd_per_kwh=self.value, years=0.01
            ),
            size_each_node=True,
        ).isel(region=0)

    def profit(self, sizes, carbon_price):
        """USD per node, in kW and kWh."""
        paid = np.isfinite(self.moer + self.limit[:, 0])
        solar, limit = self.solar[paid], 1e3 * self.limit[paid]
        delivered = np.minimum(1e3 * sizes * solar, limit)
        added = delivered - np.minimum(1e3 * self.base * solar, limit)
        curtailed = 1e3 * (sizes - self.base) * solar - added
        worth = self.value + carbon_price * (self.moer[paid, None] - 40) / 1e6
        capital = self.cost * 0.01 * (36 / 40) * 1e3 * (sizes - self.base)
        return (worth * added - self.price * curtailed).sum(axis=0) - capital

    def kinks(self):
        with np.errstate(all="ignore"):
            kinks = self.limit / self.solar
        return np.maximum(np.where(np.isfinite(kinks), kinks, 0), self.base)


@pytest.mark.parametrize("seed", range(24))
def test_profit_and_both_optima_equal_a_brute_force_search(seed):
    case = Case(seed)
    result = case.sweep()
    factors = [*np.linspace(1, 6, 50), *(case.kinks()[:, :3] / case.base[:3]).ravel()]
    sizes = [*case.kinks(), *(case.base + extra for extra in np.linspace(0, 8, 100))]
    for price in PRICES:
        one = result.sel(carbon_price=price)
        direct = [case.profit((1 + x) * case.base, price).sum() for x in (0, 0.3, 2)]
        np.testing.assert_allclose(one.net_profit, direct, atol=1e-7)

        common = max(case.profit(factor * case.base, price).sum() for factor in factors)
        assert float(one.optimal_net_profit) == pytest.approx(common)
        there = case.profit(one.node_capacity_at_optimum.values, price)
        assert there.sum() == pytest.approx(common)

        best, own = np.max([case.profit(x, price) for x in sizes], axis=0), one.node_own_capacity
        np.testing.assert_allclose(one.node_own_net_profit, best, atol=1e-7)
        np.testing.assert_allclose(case.profit(own.values, price), best, atol=1e-7)
        assert 0 <= float(one.own_size_gain) == pytest.approx(best.sum() - common, abs=1e-6)
        available = np.delete(own.values * case.solar, 7, axis=0)
        delivered = np.minimum(available, np.delete(case.limit, 7, axis=0))
        before = np.delete(np.minimum(case.base * case.solar, case.limit), 7, axis=0)
        curtailed, added = (available - delivered).sum(0), (delivered - before).sum(0)
        np.testing.assert_allclose(one.node_own_curtailed_energy, curtailed, atol=1e-9)
        np.testing.assert_allclose(one.node_own_added_energy, added, atol=1e-9)


def three_hours(price, **finance):
    """An added MWh earns 50 USD. The last node has only a solver's zeros."""
    limit = np.array([[1.0, 0.0, 0.0], [2.0, 3.0, 1e-9], [4.0, 5.0, 1e-9]])
    return sweep(
        limit,
        np.ones(3),
        static_limit(limit),
        step_minutes=60,
        increases=0,
        regions=[Region("r", 540, price)],
        finance=Finance(**finance),
        size_each_node=True,
    ).isel(region=0, carbon_price=0)


def test_a_node_without_a_static_limit_gets_a_size():
    result = three_hours(0.06)
    assert result.node_own_capacity.values.tolist() == [2, 3, 0]
    np.testing.assert_allclose(result.node_own_net_profit, [2 * 50 - 60, 6 * 50 - 3 * 60, 0])
    assert float(result.own_size_gain) == pytest.approx(120)
    assert sizing.recommended(result).node_capacity_at_optimum.values.tolist() == [2, 3, 0]


def test_free_curtailment_has_a_peak_only_if_pv_costs_something():
    free = three_hours(0.0, energy_value_usd_per_kwh=0.05)
    assert np.isinf(free.optimal_increase) and np.isnan(free.node_own_capacity[:2]).all()
    assert (free.optimal_net_profit, free.own_net_profit) == pytest.approx((400, 1200))
    paid = three_hours(0.0, pv_cost_usd_per_kw_year=70, years=0.001)
    assert paid.optimal_increase == 1
    assert paid.node_own_capacity.values.tolist() == [2, 3, 0]


def test_a_cube_that_is_read_in_parts_gives_the_same_sizes(monkeypatch):
    case = Case(1)
    whole = case.sweep()
    monkeypatch.setattr(_arrays, "BLOCK", 24)
    monkeypatch.setattr(sizing, "_HELD_VALUES", 120)
    case.limit = _arrays.Rows(case.limit.shape, case.limit.__getitem__)
    xr.testing.assert_allclose(case.sweep(), whole)


@pytest.mark.parametrize(
    ("start", "end", "kept", "years"),
    [
        ("2013-01-01", "2013-12-31", 10, 1),
        ("2016-01-01", "2016-12-31", 10, 1),
        ("2013-06-20", "2013-06-22", 8, 0.8 * 3 / 365),
    ],
)
def test_the_cost_is_pro_rated_by_days_less_gaps(start, end, kept, years):
    coverage = json.dumps({"demand": {"steps": 10}})
    attrs = {"period_start": start, "period_end": end, "coverage": coverage}
    assert years_covered(xr.Dataset({}, {"time": range(kept)}, attrs)) == pytest.approx(years)


@pytest.mark.parametrize(
    ("fields", "words"),
    [({"pv_cost_usd_per_kw_year": 90}, "years"), ({"energy_value_usd_per_kwh": np.nan}, "finite")],
)
def test_bad_finance_is_refused(fields, words):
    with pytest.raises(InputError, match=words):
        Finance(**fields)
