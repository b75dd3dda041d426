"""Knots counted into narrow bins, so that only the few bins that hold an answer need sorting.

A bin's number is the leading bits of 1 + knot, so bins are at most 0.1% wide. The first and the
last bin also take all that lies beyond them.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairdhc.analysis._arrays import Floats

_DROPPED_BITS = 42
_FIRST, _LAST = np.array([2.0**-8, 2.0**24]).view(np.int64) >> _DROPPED_BITS
_BINS = int(_LAST - _FIRST) + 1


class Terms(NamedTuple):
    """Some (step, node) pairs with PV: their step, base power (MW), and 1 + their knot."""

    step: NDArray[np.intp]
    power: Floats
    ratio: Floats


class Corners(NamedTuple):
    """Ascending knots, and as (series, knot) the weighted sums of power at each.

    `slope` is that of `curtailed`, and `free` that of `added`, just after the knot.
    """

    knots: Floats
    added: Floats
    curtailed: Floats
    slope: Floats
    free: Floats


class Bins:
    """The bins that hold a knot, in ascending order. `weights` are (series, time).

    Attributes:
        edges: The exact sums at each bin's lower edge, before any of its knots.
        width: Of each bin.
        power: (series, bin) weighted base power.
        open: The bins whose knots may lie beyond their edges.
    """

    def __init__(self, terms: Iterable[Terms], weights: Floats) -> None:
        self._weights = weights
        sums, used = np.zeros((2, len(weights), _BINS)), np.zeros(_BINS, dtype=bool)
        for step, power, ratio in terms:
            number, knot = _number(ratio), ratio - 1
            used[number] = True
            for series, weight in enumerate(weights):
                change = power * weight[step]
                sums[0, series] += np.bincount(number, change, _BINS)
                sums[1, series] += np.bincount(number, change * knot, _BINS)
        self._numbers = numbers = np.flatnonzero(used)
        low, high = (((numbers + _FIRST + n) << _DROPPED_BITS).view(float) - 1 for n in (0, 1))
        self.width, self.open = high - low, (numbers == 0) | (numbers == _BINS - 1)
        self.power = sums[0][:, numbers]
        slope, self._offset = _before(self.power), _before(sums[1][:, numbers])
        self._later = _after(self.power)
        self.edges = _corners(low, slope, self._offset, self._later + self.power)

    def reaching(self, allowed: Floats) -> NDArray[np.bool_]:
        """Mark the bins that may hold the last knot whose first series curtails only `allowed`."""
        last = np.searchsorted(self.edges.curtailed[0], allowed, side="right") - 1
        return np.isin(np.arange(len(self.width)), [last - 1, last, last + 1]) | self.open

    def corners(self, terms: Iterable[Terms], chosen: NDArray[np.bool_]) -> Iterator[Corners]:
        """Yield the sums at each knot of the `chosen` bins, from the same `terms` once more."""
        if not chosen.any():
            return
        wanted = np.zeros(_BINS, dtype=bool)
        wanted[self._numbers[chosen]] = True
        parts = []
        for block in terms:
            keep = np.flatnonzero(wanted[_number(block.ratio)])
            parts.append([values[keep] for values in block])
        step, power, ratio = map(np.concatenate, zip(*parts, strict=True))
        order = ratio.argsort(kind="stable")
        starts = np.searchsorted(_number(ratio[order]), self._numbers[chosen])
        for index, part in zip(np.flatnonzero(chosen), np.split(order, starts[1:]), strict=True):
            knots, change = ratio[part] - 1, self._weights[:, step[part]] * power[part]
            yield _corners(
                knots,
                self.edges.slope[:, [index]] + change.cumsum(axis=1),
                self._offset[:, [index]] + (change * knots).cumsum(axis=1),
                self._later[:, [index]] + _after(change),
            )


def last_within(corners: Corners, allowed: Floats, noise: float, found: Floats) -> Floats:
    """The largest increases that curtail only `allowed`; `found` where all `corners` exceed it."""
    knots, curtailed, slope = corners.knots, corners.curtailed[0], corners.slope[0]
    index = np.searchsorted(curtailed, allowed + noise, side="right") - 1
    onward = (allowed - curtailed[index]).clip(0) / slope[index]
    return np.where(index >= 0, knots[index] + onward, found)


def _number(ratio: Floats) -> NDArray[np.int64]:
    return np.asarray(((ratio.view(np.int64) >> _DROPPED_BITS) - _FIRST).clip(0, _BINS - 1))


def _corners(knots: Floats, slope: Floats, offset: Floats, free: Floats) -> Corners:
    return Corners(knots, knots * free + offset, knots * slope - offset, slope, free)


def _before(values: Floats) -> Floats:
    total = np.zeros_like(values)
    total[:, 1:] = values[:, :-1].cumsum(axis=1)
    return total


def _after(values: Floats) -> Floats:
    # Faint sun gives huge knots, which would magnify the rounding in "all power less the
    # curtailing power". So the power that is still free is summed from the far end.
    return _before(values[:, ::-1])[:, ::-1]
