"""Regulators rest only at whole taps, which is often short of the edge of their band."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from fairdhc.capacity.three_phase.corners import Bounds, Corners
from fairdhc.capacity.three_phase.narrow import added
from fairdhc.grid.feeder import Floats
from fairdhc.grid.three_phase.settle import taps_of
from fairdhc.jit.loops import compiled

_REGULATORS = 3
_SETTINGS = 400
"""The most regulators, and settings of their taps together, that are tried for one row."""
_ROWS = 600


class WholeTaps:
    """Splits a row by the taps of the regulators that move it most.

    Each tap is linear in the parameters, but for a bounded error. So at given taps the sensed
    voltages are too, and they must lie in their ranges. Any multipliers on those conditions give a
    bound of the usual form for these taps. The row's bound is the greatest of them.
    """

    def __init__(self, corners: Corners, high: Floats) -> None:
        self._corners, self._discs, self._high = corners, corners.discs, high

    @cached_property
    def _model(self) -> tuple[Floats, Floats, Floats, list[Floats]]:
        """Each `κ` at the centre, its slopes and its error; and its values at the taps in reach."""
        discs, (centre, slopes, error) = self._discs, self._corners.tap_slopes()
        taps, values = taps_of(discs.ports), []
        reach = np.abs(slopes) @ discs.half + error
        for i, r in enumerate(discs.box.banded):
            count = int((taps.most[r] - taps.least[r]) / taps.step[r]) + 2
            moved = taps.step[r] * np.arange(-count, count + 1)
            # A saved tap may lie between the steps that lead from the end stops.
            turns = np.concatenate(
                [moved + start[r] for start in (taps.saved, taps.least, taps.most)]
            )
            turns = np.unique(np.clip(turns, taps.least[r], taps.most[r]).round(10))
            kappa = 1 - taps.saved[r] / turns
            values.append(kappa[np.abs(kappa - centre[i]) <= reach[i]])
        return centre, slopes, error, values

    def split(self, found: Bounds, limit: Floats) -> Bounds:
        """The same bounds, with those that pass their limits replaced by tighter ones."""
        discs, free = self._discs, len(self._discs.free)
        beyond = found.base - limit.flat[found.rows]
        beyond += added(found.corner, found.middle, found.doubt, discs.low, discs.high).sum(axis=1)
        chosen = np.argsort(-beyond, kind="stable")[: min((beyond > 0).sum(), _ROWS)]
        if not len(chosen) or not np.isfinite(self._model[2]).all():
            return found
        origin, changes = [], []
        to_taps = np.abs(found.middle[chosen, free:] @ np.linalg.inv(self._model[1][:, free:]))
        for i, effect in zip(chosen, to_taps, strict=True):
            for change in self._settings(found, i, effect, limit.flat[found.rows[i]]):
                origin.append(i)
                changes.append(change)
        if not origin:
            return found
        kept = np.setdiff1d(np.arange(len(found.rows)), origin)
        whole = Bounds(*(values[np.append(kept, origin)] for values in found))
        table, new = np.array(changes), slice(len(kept), None)
        width = len(discs.half)
        whole.attained[new] += table[:, 0]
        whole.base[new] += table[:, 1]
        whole.middle[new] += table[:, 2 : 2 + width]
        whole.slope[new] += table[:, 2 : 2 + width]
        whole.doubt[new] *= table[:, 2 + width :]
        return whole

    def _settings(self, found: Bounds, i: int, effect: Floats, limit: float) -> list[Floats]:
        """For the worst settings of a row's taps: what they add to its value, bound and slopes."""
        discs, free, (centre, slopes, error, values) = (
            self._discs,
            len(self._discs.free),
            self._model,
        )
        own: list[int] = []
        for r in np.argsort(-effect)[:_REGULATORS]:
            count = np.prod([len(values[k]) for k in (*own, r)])
            if effect[r] > 0.2 * effect.max() and 0 < count <= _SETTINGS:
                own.append(int(r))
        if not own:
            return []
        # With these taps given: sensed - its corner = offset + moves @ (others - their corners).
        place, corner = free + np.array(own), found.corner[i]
        inverse = np.linalg.inv(slopes[np.ix_(own, place)])
        moves, unsure = -inverse @ slopes[own], np.abs(inverse) @ error[own]
        moves[:, place] = 0
        at_corner = centre[own] + slopes[own] @ (corner - discs.low - discs.half)
        grid = np.stack(np.meshgrid(*(values[r] for r in own)), axis=-1).reshape(-1, len(own))
        offsets = (grid - at_corner) @ inverse.T
        # Along its range, a sensed voltage's term lies under the chord between the two ends.
        down, up = discs.low - corner, discs.high - corner
        middle, doubt = found.middle[i].copy(), found.doubt[i].copy()
        ends = [
            middle[place] * end[place] + doubt[place] * np.abs(end[place]) for end in (down, up)
        ]
        chord = (ends[1] - ends[0]) / (up - down)[place]
        lift = (ends[1] - chord * up[place]).sum()
        middle[place] = doubt[place] = 0
        ranges = down[place], up[place], unsure
        sides = middle, doubt, down, self._high - corner, up
        weights, constant, totals = _multipliers(offsets, moves, chord, *ranges, *sides)
        passing = found.base[i] + lift + totals[:, 1] > limit
        passing[totals[:, 0].argmax()] = True
        kept = np.ones(len(corner))
        kept[place] = 0
        changes = []
        for weight, more in zip(weights[passing], constant[passing] + lift, strict=True):
            shift = weight @ moves
            shift[place] = -found.middle[i, place]
            changes.append(np.concatenate([[more - np.abs(weight) @ unsure, more], shift, kept]))
        return changes


@compiled
def _total(
    slope: Floats, doubt: Floats, down: Floats, up: Floats, moves: Floats, step: float
) -> tuple[float, float]:
    """The bound's sum with `step` times `moves` added to its slopes, and its rise with `step`."""
    value, rise = 0.0, 0.0
    for j in range(len(slope)):
        m = slope[j] + step * moves[j]
        low, high = m * down[j] + doubt[j] * abs(down[j]), m * up[j] + doubt[j] * abs(up[j])
        value += max(low, high)
        rise += moves[j] * (down[j] if low > high else up[j])
    return value, rise


@compiled
def _multipliers(
    offsets: Floats,
    moves: Floats,
    chord: Floats,
    least: Floats,
    most: Floats,
    unsure: Floats,
    middle: Floats,
    doubt: Floats,
    down: Floats,
    up: Floats,
    outer: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Split each sensed voltage's slope between its linear model and its range.

    Returns:
        For each setting: the weights on the models; the constant that they add; and all that is
        added to the row's `base`, up to `up` and up to `outer`.
    """
    count, size = offsets.shape
    weights, constant, totals = np.empty((count, size)), np.zeros(count), np.empty((count, 2))
    slope = np.empty(len(middle))
    for s in range(count):
        slope[:] = middle
        for r in range(size):
            weights[s, r] = chord[r]
            for j in range(len(slope)):
                slope[j] += chord[r] * moves[r, j]
        for turn in range(2 * size - 1):
            r = turn % size
            reach = 8 * max(abs(chord[r]), 0.5)
            low, high = chord[r] - reach, chord[r] + reach
            for tries in range(14):
                w = (low + high) / 2
                rise = _total(slope, doubt, down, up, moves[r], w - weights[s, r])[1]
                rise += offsets[s, r] + (unsure[r] if w > 0 else -unsure[r])
                if tries == 0 and rise - most[r] <= 0 <= rise - least[r]:
                    break  # the sensed voltage is in its range at the best point
                if rise > (
                    most[r] if w < chord[r] or (tries == 0 and rise > most[r]) else least[r]
                ):
                    high = w
                else:
                    low = w
            for j in range(len(slope)):
                slope[j] += (w - weights[s, r]) * moves[r, j]
            weights[s, r] = w
        for r in range(size):
            w = weights[s, r]
            constant[s] += w * offsets[s, r] + abs(w) * unsure[r]
            constant[s] += max((chord[r] - w) * least[r], (chord[r] - w) * most[r])
        totals[s, 0] = constant[s] + _total(slope, doubt, down, up, moves[0], 0.0)[0]
        totals[s, 1] = constant[s] + _total(slope, doubt, down, outer, moves[0], 0.0)[0]
    return weights, constant, totals
