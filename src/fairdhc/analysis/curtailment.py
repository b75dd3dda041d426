"""Curtailed energy as an exact, piecewise linear function of the capacity increase.

A node with base power b and export limit h at some step starts to curtail there at the increase
k = h/b − 1, its knot, and curtails b·max(0, Δc − k). Every energy, emission and cost is a sum of
such terms, weighted per step.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from fairdhc.analysis._arrays import Floats, Rows, blocks, table, totals
from fairdhc.analysis.kink_bins import Terms
from fairdhc.errors import InputError


def pv_power(
    export_limit_mw: ArrayLike, solar: ArrayLike, base_mw: ArrayLike, *, increase: ArrayLike
) -> xr.Dataset:
    """Return the PV power in MW per (time, node): base, available, delivered, curtailed, added.

    Added power is what is delivered beyond what the base PV alone would deliver.

    Args:
        export_limit_mw: (time, node) dynamic hosting capacity.
        solar: (time,) or (time, node) PV output per unit of its peak.
        base_mw: (node,) base PV size, usually the static limit.
        increase: The relative capacity increase, for all nodes or for each.
    """
    fleet = Fleet(export_limit_mw, solar, base_mw)
    base = fleet.profile * fleet.size
    available = (1 + np.asarray(increase)) * base
    delivered = np.minimum(available, fleet.limit[:])
    power = {
        "base": base,
        "available": available,
        "delivered": delivered,
        "curtailed": available - delivered,
        "added": delivered - np.minimum(base, fleet.limit[:]),
    }
    return xr.Dataset({k: (("time", "node"), v, {"units": "MW"}) for k, v in power.items()})


class Fleet:
    """The base PV of all nodes under their export limits; the arguments are `pv_power`'s.

    A step at which any limit is NaN counts in no sum. `weights` are (series, time) arrays.
    """

    def __init__(
        self, export_limit_mw: ArrayLike | Rows, solar: ArrayLike, base_mw: ArrayLike
    ) -> None:
        self.limit = table(export_limit_mw)
        self.size = np.asarray(base_mw, dtype=float)
        profile = np.asarray(solar)
        shape = self.limit.shape
        if len(shape) != 2 or profile.shape not in (shape[:1], shape):
            raise InputError(
                f"Export limits of shape {shape} and solar of shape {profile.shape} do not fit: "
                "expected (time, node) limits, and solar per time or per time and node."
            )
        if self.size.shape != shape[1:] or not (np.isfinite(self.size) & (self.size >= 0)).all():
            raise InputError(f"The base PV needs a size of at least 0 for all {shape[1]} nodes.")
        if not (profile.size and 0 <= profile.min() <= profile.max() <= 1 + 1e-6):
            raise InputError("Solar must be per unit of its peak: from 0 to 1 at every step.")
        self.profile = np.broadcast_to(profile.reshape(shape[0], -1), shape)
        self.solved = np.isfinite(totals(self.limit))

    def _blocks(self) -> Iterator[tuple[slice, Floats, Floats]]:
        """Yield steps, their base power and their limits."""
        for rows in blocks(*self.limit.shape):
            yield rows, self.profile[rows] * self.size * self.solved[rows, None], self.limit[rows]

    def terms(self) -> Iterator[Terms]:
        """Yield every step and node with PV, a block at a time."""
        for rows, base, limit in self._blocks():
            lit = base > 0
            step, power = np.arange(len(base)).repeat(lit.sum(axis=1)), base[lit]
            yield Terms(rows.start + step, power, limit[lit] / power)

    def base(self, weights: Floats) -> Floats:
        """Return the weighted sums of base power, as (series, node)."""
        total = np.zeros((len(weights), self.size.size))
        for rows in blocks(*self.limit.shape):
            total += (weights[:, rows] * self.solved[rows]) @ self.profile[rows]
        return total * self.size

    def headroom(self, weights: Floats) -> Floats:
        """Return the weighted sums of limit less base power, over the steps with sun."""
        total = np.zeros((len(weights), self.size.size))
        for rows, base, limit in self._blocks():
            total += weights[:, rows] @ np.where(base > 0, limit - base, 0.0)
        return total

    def curtailed(self, weights: Floats, increases: Floats) -> Floats:
        """Return the weighted sums of curtailed power, as (series, increase, node)."""
        grid, position = np.unique(increases, return_inverse=True)
        nodes = self.size.size
        sums = np.zeros((2, len(weights), grid.size * nodes))
        for rows, base, limit in self._blocks():
            knots = np.divide(limit, base, out=np.full(base.shape, np.inf), where=base > 0) - 1
            step, node = np.nonzero(knots < grid[-1])
            knot, power = knots[step, node], base[step, node]
            cell = np.searchsorted(grid, knot, side="right") * nodes + node
            for series, weight in enumerate(weights[:, rows]):
                slope = power * weight[step]
                sums[0, series] += np.bincount(cell, slope, sums.shape[2])
                sums[1, series] += np.bincount(cell, slope * knot, sums.shape[2])
        slopes, offsets = sums.reshape(2, len(weights), grid.size, nodes).cumsum(axis=2)
        return (grid[:, None] * slopes - offsets)[:, position]
