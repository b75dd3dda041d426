"""The most PV that fits when no node may lose more than a given share of its energy."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fairdhc.analysis._arrays import ZERO_MW, Floats
from fairdhc.analysis.over_time.hindsight import even
from fairdhc.analysis.over_time.year import Year, worst_share
from fairdhc.errors import InputError

_SAMPLE_STEPS = 1000
_TOLERANCE = 0.001
_TRIALS = 6
_LARGEST_MW = 1e6


def joint_size(
    year: Year,
    shares: ArrayLike,
    profile: ArrayLike,
    most_loss: float,
    *,
    limits: ArrayLike | None = None,
) -> float:
    """The largest total PV in MW at which no node loses more than `most_loss` of its energy.

    Args:
        year: The feeder and its demand; its PV is not used.
        shares: (node,) proportions of the total.
        profile: (step, node) or (step, 1) output per MW of PV.
        most_loss: A share, from 0 to under 1.
        limits: (step, node) export limits in MW. With None, `even` sets them for each size tried,
            and the result is a size for which proven limits were found.
    """
    if not 0 <= most_loss < 1:
        raise InputError(f"most_loss is {most_loss:g}; it must be from 0 to under 1")
    share, sun = np.asarray(shares, float), np.asarray(profile, float)
    if share.shape != (len(year.nodes),) or not (np.isfinite(share) & (share >= 0)).all():
        raise InputError(f"Sizing needs a share of zero or more for all {len(year.nodes)} nodes")
    unit = replace(year, pv_mw=sun.reshape(len(sun), -1) * share / (share.sum() or 1.0))
    sunny = np.flatnonzero(unit.pv_mw.any(axis=1))
    if not sunny.size:
        return 0.0
    if limits is not None:
        return _size_under(unit, np.asarray(limits, float), most_loss)
    unit = sample = unit.at(sunny)
    if len(sunny) > 2 * _SAMPLE_STEPS and most_loss:
        stride = len(sunny) // _SAMPLE_STEPS
        sample = unit.at(np.argsort(unit.pv_mw.sum(axis=1), kind="stable")[stride // 2 :: stride])
    found = _scaled_size(sample, most_loss)
    if not most_loss or found >= _LARGEST_MW:
        return found
    size, slope = max(found, ZERO_MW), None
    if sample is not unit:
        _, size, slope = _secant(sample, most_loss, size, slope, 5 * _TOLERANCE)
        found = 0.0
    return max(found, _secant(unit, most_loss, size, slope, _TOLERANCE)[0])


def _sized(unit: Year, size_mw: float) -> Year:
    return replace(unit, pv_mw=unit.pv_mw * size_mw)


def _size_under(unit: Year, limit_mw: Floats, most_loss: float) -> float:
    """Bisect for the largest size under limits that stay as they are."""
    low, high = ZERO_MW, _LARGEST_MW
    if worst_share(_sized(unit, low), limit_mw) > most_loss:
        return 0.0
    while high > low * (1 + 1e-7):
        middle = float(np.sqrt(low * high))
        fits = worst_share(_sized(unit, middle), limit_mw) <= most_loss
        low, high = (middle, high) if fits else (low, middle)
    return low


def _scaled_size(unit: Year, most_loss: float) -> float:
    """The size that fits if all nodes are scaled down alike at a congested step."""
    size = max(float(np.abs(unit.demand.mw).sum(axis=1).max()), 1e-3)
    while size < _LARGEST_MW:
        limit = _sized(unit, size).screened()[0].export_limit_mw
        if np.isnan(limit).any(axis=1).all():
            break
        if worst_share(_sized(unit, size), limit) > most_loss:
            return _size_under(unit, limit, most_loss)
        size *= 2
    return 0.0


def _secant(
    unit: Year, most_loss: float, size: float, slope: float | None, tolerance: float
) -> tuple[float, float, float]:
    """The largest size shown to fit, the next guess, and the slope that led to it.

    The root of the worst share is nearly linear in the logarithm of the size.
    """
    found, slope, before = 0.0, slope or 0.5, None
    for _ in range(_TRIALS):
        year = _sized(unit, size)
        limit = even(year).export_limit_mw
        found = max(found, _size_under(unit, limit, most_loss))
        miss = np.sqrt(worst_share(year, limit)) - np.sqrt(most_loss)
        if before is not None:
            slope = float(np.clip((miss - before[1]) / np.log(size / before[0]), 0.1, 5.0))
        before, size = (size, miss), size * float(np.exp(-miss / slope))
        if size <= max(found, ZERO_MW) * (1 + tolerance):
            break
    return found, size, slope
