"""From demand in MW to the base case that the limits are on top of."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fairdhc.capacity.balanced.layout import Layout
from fairdhc.capacity.balanced.steps import Injections, Steps, steps_of
from fairdhc.capacity.band import DemandBand, with_band
from fairdhc.errors import InputError
from fairdhc.grid import Feeder
from fairdhc.grid.balanced.distflow import demand_arrays
from fairdhc.grid.balanced.feeder import Floats
from fairdhc.settings import Settings


def base_case(
    feeder: Feeder, layout: Layout, demand: Sequence[Floats], settings: Settings
) -> Steps:
    """The steps for (step, bus) demand: MW, Mvar and then the `band_ends`, if there is a band."""
    p, q, *ends = (values / -feeder.base_mva for values in demand)
    if settings.limits_at == "meter":
        for active in (p, *ends[:2]):
            active[:, layout.der_bus] = 0.0
    steps = steps_of(layout, p, q, settings.existing)
    return with_band(steps, Injections(*ends), settings.bound) if ends else steps


def own_load(feeder: Feeder, band: DemandBand | None) -> list[Floats]:
    """The demand for `base_case` of the feeder's own snapshot."""
    return [*demand_arrays(feeder, None, None), *band_ends(feeder, band, 1)]


def band_ends(feeder: Feeder, band: DemandBand | None, steps: int) -> list[Floats]:
    """The band's demands in the order of `Injections`, whose least is the highest demand."""
    if band is None:
        return []
    low_mw, low_mvar = demand_arrays(feeder, band.low_mw, band.low_mvar)
    high_mw, high_mvar = demand_arrays(feeder, band.high_mw, band.high_mvar)
    ends = [high_mw, low_mw, high_mvar, low_mvar]
    if any(len(end) not in (1, steps) for end in ends):
        raise InputError(f"the demand band must have one step, or the demand's {steps}")
    for step, bus in np.argwhere((low_mw > high_mw) | (low_mvar > high_mvar))[:1]:
        raise InputError(
            f"the demand band's low end is above its high end at bus {feeder.buses[bus]}, "
            f"step {step}"
        )
    return [np.broadcast_to(end, (steps, len(feeder.buses))) for end in ends]
