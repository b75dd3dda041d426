"""What a fleet's power is worth, and the exact search for the increases that matter most."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from fairdhc.analysis._arrays import Floats
from fairdhc.analysis.curtailment import Fleet
from fairdhc.analysis.kink_bins import Bins, last_within
from fairdhc.errors import InputError


@dataclass(frozen=True, eq=False)
class Region:
    """Where the feeder lies: what its exports displace, and what curtailment costs.

    `moer_g_per_kwh` is the marginal operating emissions rate, one value or one per step. A step
    where it is NaN counts in neither revenue nor cost.
    """

    name: str
    moer_g_per_kwh: ArrayLike
    curtailment_price_usd_per_kwh: float


@dataclass(frozen=True, kw_only=True)
class Finance:
    """The terms of net profit that the paper leaves out. Both apply to the added PV only.

    Attributes:
        pv_cost_usd_per_kw_year: The annualised cost of PV.
        energy_value_usd_per_kwh: What a delivered kWh earns, apart from its avoided CO2.
        years: The time that all the steps stand for, nights included; needed with a cost. A step
            that earns nothing for want of a limit or a MOER takes its equal share out of the cost.
    """

    pv_cost_usd_per_kw_year: float = 0.0
    energy_value_usd_per_kwh: float = 0.0
    years: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 <= value < np.inf:
                raise InputError(f"{name} must be a finite number of at least 0, not {value}.")
        if self.pv_cost_usd_per_kw_year and not self.years:
            raise InputError("A PV cost needs `years`, the time that the steps stand for.")


def amounts(values: ArrayLike, what: str) -> Floats:
    """Return `values` as a vector, refusing any that is negative or not finite."""
    array = np.atleast_1d(np.asarray(values, dtype=float))
    if array.ndim != 1 or not array.size or not (np.isfinite(array) & (array >= 0)).all():
        raise InputError(f"The {what} must be one or more finite numbers of at least 0.")
    return array


def net_profit(
    carbon_revenue: Any, curtailment_cost: Any, energy_revenue: Any, pv_cost: Any
) -> Any:
    """Return revenue less cost, for plain or labelled arrays."""
    return carbon_revenue + (energy_revenue - pv_cost - curtailment_cost)


class Ledger:
    """Values a fleet's power through per-step weights.

    Row 0 of `weights` turns MW into MWh. The rows `priced` do the same for the steps with a known
    MOER, and the rows `carbon` turn MW into tonnes of CO2 avoided, one row per region.
    `usd_per_mwh` prices curtailed energy and `usd_per_mw` added capacity, by region;
    `value_per_mwh` prices delivered energy.
    """

    def __init__(
        self,
        fleet: Fleet,
        step_minutes: float,
        regions: Sequence[Region],
        carbon_prices: ArrayLike,
        footprint: float,
        finance: Finance | None = None,
    ) -> None:
        if not step_minutes > 0:
            raise InputError(f"step_minutes must be positive, not {step_minutes}.")
        steps, count = fleet.limit.shape[0], len(regions)
        moer = np.empty((count, steps))
        for row, region in zip(moer, regions, strict=True):
            if np.shape(region.moer_g_per_kwh) not in ((), (steps,)):
                raise InputError(f"Region {region.name}: expected one MOER, or {steps} of them.")
            amounts(region.curtailment_price_usd_per_kwh, f"curtailment price of {region.name}")
            row[:] = region.moer_g_per_kwh
            if not np.isfinite(row).any():
                raise InputError(f"Region {region.name}: the MOER is unknown at every step.")
        known = np.isfinite(moer)
        tonnes_per_mwh = np.where(known, moer - footprint, 0.0) / 1000
        self.fleet = fleet
        self.weights = np.vstack([np.ones(steps), known, tonnes_per_mwh]) * (step_minutes / 60)
        self.priced, self.carbon = slice(1, 1 + count), slice(1 + count, None)
        self.base = fleet.base(self.weights)
        self.usd_per_mwh = np.array([1000.0 * r.curtailment_price_usd_per_kwh for r in regions])
        self.usd_per_t = np.unique(amounts(carbon_prices, "carbon prices"))
        self.finance = finance = finance or Finance()
        self.value_per_mwh = 1000.0 * finance.energy_value_usd_per_kwh
        years = finance.years * (known & fleet.solved).mean(axis=1)
        self.usd_per_mw = 1000.0 * finance.pv_cost_usd_per_kw_year * years
        names = np.array([region.name for region in regions], dtype=object)
        self.coords = {"region": names, "carbon_price": self.usd_per_t}

    def at(self, increases: Floats) -> xr.Dataset:
        """Evaluate every node at the given increases.

        What the base PV would lose by itself counts as curtailed, but not against the added PV.
        """
        sums = self.fleet.curtailed(self.weights, np.append(0.0, increases))
        lost, curtailed = sums[:, :1], sums[:, 1:]
        caused = curtailed - lost
        added = increases[:, None] * self.base[:, None] - caused
        dims = ("region", "capacity_increase", "node")
        result = xr.Dataset(
            {
                "base_capacity": ("node", self.fleet.size),
                "base_energy": ("node", self.base[0]),
                "base_curtailed_energy": ("node", lost[0, 0].clip(0)),
                "added_energy": (dims[1:], added[0].clip(0)),
                "curtailed_energy": (dims[1:], curtailed[0].clip(0)),
                "avoided_co2": (dims, added[self.carbon]),
                "curtailment_cost": (
                    dims,
                    self.usd_per_mwh[:, None, None] * caused[self.priced].clip(0),
                ),
            },
            coords={"capacity_increase": increases, **self.coords},
        )
        if self.value_per_mwh:
            result["energy_revenue"] = dims, self.value_per_mwh * added[self.priced]
        if self.finance.pv_cost_usd_per_kw_year:
            added_mw = np.outer(increases, self.fleet.size)
            result["pv_cost"] = dims, self.usd_per_mw[:, None, None] * added_mw
        return result

    def profit(self, region: int, added_mw: ArrayLike, added: Floats, curtailed: Floats) -> Floats:
        """Return net profit as (carbon price, point), from (series, point) weighted sums."""
        profit = net_profit(
            self.usd_per_t[:, None] * added[self.carbon][region],
            self.usd_per_mwh[region] * curtailed[self.priced][region],
            self.value_per_mwh * added[self.priced][region],
            self.usd_per_mw[region] * added_mw,
        )
        return np.asarray(profit)

    def _without_pv_cost(self, added: Floats, curtailed: Floats) -> Floats:
        """Return `profit` at one point as (region, carbon price)."""
        each = [self.profit(region, 0.0, added, curtailed) for region in range(len(self.free))]
        return np.reshape(each, (len(each), self.usd_per_t.size))

    @property
    def free(self) -> NDArray[np.bool_]:
        """The regions in which PV that is curtailed at every step costs nothing."""
        return np.asarray((self.usd_per_mwh == 0) & (self.usd_per_mw == 0))

    def search(self, shares: Floats) -> xr.Dataset:
        """Find the most profitable increases and those at `shares`, in two passes over the knots.

        Where the MOER is below the footprint of PV, profit need not be concave, so every knot is
        a candidate unless a bound on its bin rules it out.
        """
        base = self.base.sum(axis=1)
        at_zero = self.fleet.curtailed(self.weights, np.zeros(1)).sum(axis=2)
        # The search's sums include the base PV's own curtailment, which `start` takes out again.
        start = self._without_pv_cost(-at_zero, at_zero)
        best = start.copy()
        optimum = np.zeros_like(best)
        allowed = shares * base[0]
        reach = np.full(shares.size, np.nan)
        # Rounding must neither move an optimum along a plateau nor hide a share of exactly zero.
        noise = 1e-12 * base[0]
        bins = Bins(self.fleet.terms(), self.weights)
        chosen = bins.reaching(allowed + noise) | self._promising(bins, best, noise)
        for corners in bins.corners(self.fleet.terms(), chosen):
            reach = last_within(corners, allowed, noise, reach)
            knots, added, curtailed = corners[:3]
            ahead = np.searchsorted(knots, 0.0, side="right")
            if ahead == knots.size:
                continue
            knots, added, curtailed = knots[ahead:], added[:, ahead:], curtailed[:, ahead:]
            for region in range(len(best)):
                profit = self.profit(region, knots * self.fleet.size.sum(), added, curtailed)
                top = profit.max(axis=1)
                better = top > best[region] + noise
                best[region, better] = top[better]
                optimum[region, better] = knots[profit.argmax(axis=1)[better]]

        room = self.fleet.headroom(self.weights).sum(axis=1, keepdims=True)
        bound = self._without_pv_cost(room, np.zeros_like(room))
        endless = (
            self.free[:, None] & (optimum > 0) & (bound - start >= (best - start) * (1 - 1e-9))
        )
        dims = ("region", "carbon_price")
        return xr.Dataset(
            {
                "optimal_increase": (dims, np.where(endless, np.inf, optimum)),
                "optimal_net_profit": (dims, np.where(endless, bound, best) - start + 0.0),
                "increase_at_share": (
                    "curtailment_share",
                    np.where(reach > -1e-9, reach.clip(0), np.nan),
                ),
            },
            coords={"curtailment_share": shares, **self.coords},
        )

    def _promising(self, bins: Bins, at_zero: Floats, noise: float) -> NDArray[np.bool_]:
        """Mark the bins in which some region's and price's profit may peak."""
        knots, added, curtailed, slope, free = bins.edges
        chosen, ahead = bins.open.copy(), (knots >= 0) & ~bins.open
        total_mw = self.fleet.size.sum()
        # Passing a knot makes profit steeper only where PV emits more than it avoids.
        harm = (-self.weights[self.carbon] / self.weights[0]).max(axis=1, initial=0.0)
        for region, price in np.ndindex(at_zero.shape):
            profit = self.profit(region, knots * total_mw, added, curtailed)[price]
            steepest = self.profit(region, total_mw, free, slope)[price]
            steepest += self.usd_per_t[price] * harm[region] * bins.power[0]
            most = profit + steepest.clip(0) * bins.width
            reached = profit.max(where=ahead, initial=float(at_zero[region, price]))
            near = most >= reached - noise - 1e-9 * abs(reached)
            chosen |= ahead & near & (most > at_zero[region, price] + noise)
        return chosen
