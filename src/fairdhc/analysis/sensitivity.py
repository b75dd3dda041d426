"""Curtailment when the array is larger than its inverter.

The grid limits the inverter's AC rating. An array of r times that rating gives min(1, r·s) per
unit, where s is the output per unit of the array's peak. It stays near full output for longer, so
the same increase in rating curtails more.
"""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from fairdhc.analysis._arrays import Floats
from fairdhc.analysis.curtailment import Fleet
from fairdhc.analysis.kink_bins import Bins, last_within
from fairdhc.analysis.summaries import Cubes, base_pv, stack_cubes
from fairdhc.analysis.variables import described
from fairdhc.errors import InputError


def clipped(solar: ArrayLike, dc_ac_ratio: float) -> Floats:
    """Return the output per unit of the inverter's rating, from that per unit of the peak."""
    return np.minimum(1.0, dc_ac_ratio * np.asarray(solar, dtype=float))


def sensitivity_study(
    cubes: Cubes,
    solar: xr.DataArray,
    *,
    dc_ac_ratios: ArrayLike,
    increase: float = 0.5,
    curtailment_share: float = 0.05,
) -> xr.Dataset:
    """Return, by demand case, scenario and DC/AC ratio, both sides of the trade.

    `curtailed_of_own_base` and `added_of_own_base` hold at `increase`, and `increase_at_share` is
    the largest increase that curtails at most `curtailment_share` of the base energy. The base is
    an inverter of the static limit's size at the same ratio. Energy that the inverter clips is
    neither base nor curtailed energy; `clipped_share` gives it, for equal arrays at all nodes.
    The ratio 1 is always included.
    """
    ratios = np.unique(np.append(dc_ac_ratios, 1.0))
    if not (np.isfinite(ratios).all() and ratios[0] >= 1):
        raise InputError("The DC/AC ratios must be finite and at least 1.")
    if not (0 <= increase < np.inf and 0 <= curtailment_share < np.inf):
        raise InputError("The increase and the curtailment share must be finite and at least 0.")

    def run(case: str, cube: xr.Dataset) -> xr.Dataset:
        room, profile, size = base_pv(cube, solar)
        fleets = (Fleet(room, clipped(profile, ratio), size) for ratio in ratios)
        base, curtailed, lost, reach = np.array(
            [_trade(fleet, increase, curtailment_share) for fleet in fleets]
        ).T
        percent, lost = 100 * np.array([curtailed, lost]) / np.where(base > 0, base, np.nan)
        values = {
            "base_energy": base * float(cube.attrs["step_minutes"]) / 60,
            "added_of_own_base": 100 * increase - (percent - lost),
            "curtailed_of_own_base": percent,
            "increase_at_share": reach,
        }
        return xr.Dataset({k: ("dc_ac_ratio", v) for k, v in values.items()})

    study = stack_cubes(cubes, run).drop_vars("node")
    output = solar.values
    total = float(output.sum(dtype=float)) or np.nan
    lost = [
        (ratio * output[output > 1 / ratio].astype(float) - 1).sum() / ratio for ratio in ratios
    ]
    study["clipped_share"] = "dc_ac_ratio", 100 * np.array(lost) / total
    return described(
        study.assign_coords(
            dc_ac_ratio=ratios,
            capacity_increase=float(increase),
            curtailment_share=float(curtailment_share),
        )
    )


def _trade(fleet: Fleet, increase: float, share: float) -> tuple[float, float, float, float]:
    """Return summed MW (base, curtailed at `increase` and at none) and the increase at `share`."""
    weights = np.ones((1, fleet.limit.shape[0]))
    bins = Bins(fleet.terms(), weights)
    base = float(bins.power.sum())
    if base == 0:
        return 0.0, 0.0, 0.0, np.nan
    lost = float(fleet.curtailed(weights, np.zeros(1)).sum()) if bins.edges.knots[0] < 0 else 0.0
    allowed, noise, reach = np.array([share * base]), 1e-12 * base, np.array([np.nan])
    # The last knot below `increase` lies in the last bin that starts below it, or the one before.
    last = np.searchsorted(bins.edges.knots, increase, side="right") - 1
    chosen = bins.reaching(allowed + noise) | np.isin(np.arange(len(bins.width)), [last - 1, last])
    curtailed = 0.0
    for corners in bins.corners(fleet.terms(), chosen):
        reach = last_within(corners, allowed, noise, reach)
        if (index := np.searchsorted(corners.knots, increase, side="right") - 1) >= 0:
            onward = (increase - corners.knots[index]) * corners.slope[0, index]
            curtailed = max(0.0, float(corners.curtailed[0, index] + onward))
    return base, curtailed, lost, max(float(reach[0]), 0.0) if reach[0] > -1e-9 else np.nan
