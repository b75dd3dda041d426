"""Find the best proven size of one side of a box, by rounds of proof and allocation.

A round encloses a box a little larger than the present sizes, and bounds each near row from its
worst corner. Those bounds prove some multiple of any sizes nearby, and their slopes are the rows
of the next allocation. So every round ends with a safe box, and the best of them is kept.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairdhc.capacity.three_phase.allocate import NOTHING_MW, Aim, Allocation, allocate
from fairdhc.capacity.three_phase.case import Case
from fairdhc.capacity.three_phase.corners import Bounds, Corners
from fairdhc.capacity.three_phase.enclosure import Enclosure
from fairdhc.capacity.three_phase.narrow import added
from fairdhc.capacity.three_phase.screen import near_rows
from fairdhc.capacity.three_phase.watch import SLOTS
from fairdhc.grid.feeder import Floats
from fairdhc.grid.three_phase.parts import Complexes
from fairdhc.grid.three_phase.terms import Integers
from fairdhc.jit.loops import compiled

_ROUNDS = 14
_GOOD_ENOUGH = 0.003
"""Stop when the allocation promises less than this fraction more than is proven."""
_MARGIN = 0.03


class Pool(NamedTuple):
    """Linear rows `slopes @ size ≤ room`. `near` marks those that the last allocation filled."""

    rows: Integers
    direction: Complexes
    slopes: Floats
    room: Floats
    near: NDArray[np.bool_]

    def updated(self, new: Pool) -> Pool:
        """With the new rows in place of their older versions."""
        was = dict(zip(self.rows.tolist(), self.near.tolist(), strict=True))
        near = new.near | np.array([was.get(row, False) for row in new.rows.tolist()], dtype=bool)
        fresh = set(new.rows.tolist())
        old = np.array([row not in fresh for row in was], dtype=bool)
        pairs = zip(self, new._replace(near=near), strict=True)
        return Pool(*(np.concatenate([kept[old], added]) for kept, added in pairs))  # type: ignore[arg-type]

    def headroom(self, case: Case) -> Floats:
        """Each row's distance from its limit at the step's expected demand."""
        along = (case.y[self.rows // SLOTS] * self.direction.conj()).real
        return np.asarray(case.limit.flat[self.rows] - along)


class Grown(NamedTuple):
    """The proven sizes, and the last allocation's rows and prices.

    Attributes:
        cost: About how much more the sizes would total if the proof left nothing in doubt.
        reactive: (priced row, node) slopes, complex as in `Bounds`, times the rows' prices.
    """

    size: Floats
    pool: Pool
    price: Floats
    cost: float
    reactive: Complexes

    @classmethod
    def none(cls, nodes: int) -> Grown:
        """No size and no rows."""
        none, table = np.zeros(0), np.zeros((0, nodes))
        pool = Pool(none.astype(np.int64), none + 0j, table, none, none > 0)
        return cls(np.zeros(nodes), pool, none, 0.0, table + 0j)


class Proof(NamedTuple):
    """`Bounds`, summed over all parameters but the sizes: `excess` is what they add to the limit."""

    rows: Integers
    direction: Complexes
    excess: Floats
    attained: Floats
    corner: Floats
    slope: Complexes
    middle: Floats
    doubt: Floats


class Side:
    """The growing of the amounts `side`, from their values in `high` and by at most `cap`."""

    def __init__(self, case: Case, high: Floats, side: slice, aim: Aim, cap: Floats) -> None:
        self._case, self._high, self._side, self._aim = case, high, side, aim
        self._floor, self._cap, self._z = high[side].copy(), cap, case.z
        self._nodes = len(cap)

    def grow(self, start: Pool | None = None, *, worthwhile: float = 0.0) -> Grown:
        """From the rows of a like step, or else from nothing.

        A total below `worthwhile` is not pursued.
        """
        aim, best = self._aim, np.zeros(self._nodes)
        pool, plan = self._allocated(start, self._cap) if start else self._cold()
        size, proof, trust = plan.size, None, 1.0
        for done in range(_ROUNDS):
            if size.sum() <= worthwhile:
                break
            outer = np.minimum(size * (1 + _MARGIN) + 0.3 * _MARGIN * size.mean(), self._cap)
            found = self._prove(size, outer, pool.rows[pool.near])
            if found is None:
                size, trust = (0.7 * size + 0.3 * best) * (0.6 if not best.any() else 1), trust / 2
                continue
            proof = found
            # The screen has cleared the rows that are not in the proof, whatever they once said.
            pool = pool._replace(room=np.maximum(pool.room, pool.slopes @ outer))
            pool = pool.updated(self._rows(proof, size))
            trust *= 0.6 if done >= 2 else 1
            cap = (
                self._cap
                if trust == 1
                else np.minimum(self._cap, outer + trust * (size + size.mean()))
            )
            pool, plan = self._allocated(pool, cap)
            safe = self._proven(proof, aim.fair(np.minimum(plan.size, outer)))
            promised = (1 - _GOOD_ENOUGH) * aim.worth(plan.size)
            if aim.worth(safe) < promised:
                safe = max(safe, self._proven(proof, size), key=aim.worth)
            best = max(safe, best, key=aim.worth)
            if aim.worth(best) < promised:
                size = plan.size
            elif aim.worth(size) > 1.01 * aim.worth(best) and best is not safe:
                size = (size + best) / 2  # rows from far past the limits promise too little
            else:
                break
        best[best < NOTHING_MW] = 0.0
        return self._result(aim.fair(best), pool, plan, proof)

    def _proven(self, proof: Proof, size: Floats) -> Floats:
        """The sizes, scaled down until the proof holds. Those at their caps stay, if they can."""
        bound = proof.excess, proof.corner, proof.middle, proof.doubt
        safe = size * _largest_multiple(*bound, self._floor, size)
        if (capped := np.where(size >= self._cap, size, 0.0)).any():
            rest = size - capped
            if multiple := _largest_multiple(*bound, self._floor + capped, rest):
                other = self._aim.fair(capped + multiple * rest)
                if self._aim.worth(other) >= (1 - _GOOD_ENOUGH) * self._aim.worth(safe):
                    return other
        return safe

    def _enclose(self, size: Floats) -> tuple[Enclosure | None, slice]:
        """The discs with these sizes, and where the sizes are among their parameters."""
        high = self._high.copy()
        high[self._side] += size
        discs = self._case.enclose(high, self._side, self._z)
        if discs is None:
            return None, slice(0)
        self._z, first = discs.z, int(discs.column[self._side.start])
        return discs, slice(first, first + self._nodes)

    def _prove(self, size: Floats, outer: Floats, asked: Integers) -> Proof | None:
        discs, own = self._enclose(outer)
        return self._proof(discs, own, size, asked) if discs else None

    def _proof(
        self, discs: Enclosure, own: slice, size: Floats, asked: Integers | None = None
    ) -> Proof | None:
        case, high = self._case, discs.high.copy()
        high[own] = self._floor + size
        corners = Corners(case.watch, discs, case.frame, high, case.tolerance)
        parts = [
            self._summed(corners.bounds(near, case.limit), discs, own)
            for near in near_rows(case.watch, discs, case.limit, case.frame, asked=asked)
        ]
        if not parts:
            none, table = np.zeros(0), np.zeros((0, self._nodes))
            return Proof(
                none.astype(np.int64), none + 0j, none, none, table, table + 0j, table, table
            )
        proof = (
            parts[0] if len(parts) == 1 else Proof(*map(np.concatenate, zip(*parts, strict=True)))
        )
        return proof if np.isfinite(proof.excess).all() else None

    def _summed(self, found: Bounds, discs: Enclosure, own: slice) -> Proof:
        limit = self._case.limit.flat[found.rows]
        excess = found.base - limit
        if len(discs.half) > self._nodes:
            more = added(found.corner, found.middle, found.doubt, discs.low, discs.high)
            excess += more[:, : own.start].sum(axis=1) + more[:, own.stop :].sum(axis=1)
        tables = (np.ascontiguousarray(table[:, own]) for table in found[4:8])
        return Proof(found.rows, found.direction, excess, found.attained - limit, *tables)  # type: ignore[arg-type]

    def _rows(self, proof: Proof, size: Floats) -> Pool:
        """The rows that agree with the proof at these sizes."""
        slope, most = proof.slope.real, proof.middle + proof.doubt
        slopes = np.where(slope > 0, slope, np.maximum(most, 0))
        more = added(proof.corner, proof.middle, proof.doubt, 0 * size, self._floor + size)
        excess = proof.excess + more.sum(axis=1)
        # What is in doubt grows faster than the box, with every node that widens the discs.
        weighed = np.maximum(proof.doubt @ size, 1e-300)
        steeper = 2 * np.clip(excess - proof.attained, 0, weighed) / weighed
        slopes += steeper[:, np.newaxis] * proof.doubt
        used = slopes @ size
        # A tangent far past the limit may leave no room at all, where the row's own curve does.
        least = np.where(self._case.broken.flat[proof.rows], 0.0, 0.2 * used)
        room = np.maximum(used - excess, least)
        return Pool(proof.rows, proof.direction, slopes, room, used > 0.97 * room)

    def _allocated(self, pool: Pool, cap: Floats) -> tuple[Pool, Allocation]:
        plan = allocate(self._aim, pool.slopes, np.maximum(pool.room, 1e-13), cap, pool.near)
        return pool._replace(near=plan.near), plan

    def _cold(self) -> tuple[Pool, Allocation]:
        """Allocate by the slopes with no size at all, adding rows until none is broken."""
        size = np.zeros(self._nodes)
        discs, own = self._enclose(size)
        proof = self._proof(discs, own, size) if discs else None
        if discs is None or proof is None:
            return self._allocated(Grown.none(self._nodes).pool, size)
        pool = self._rows(proof, size)
        cap = self._cap * min(1.0, 20 / self._nodes)
        while True:
            pool, plan = self._allocated(pool, cap)
            new = self._met(discs, own, plan.size, pool)
            if new:
                pool = pool.updated(new)
            elif cap is self._cap:
                return pool, plan
            else:
                cap = self._cap

    def _met(self, discs: Enclosure, own: slice, size: Floats, pool: Pool) -> Pool | None:
        """Rows that are not in the pool, and that these sizes break by the centre's slopes."""
        case, widen, parts = self._case, np.zeros(len(discs.half)), []
        widen[own] = size
        for near in near_rows(case.watch, discs, case.limit, case.frame, widen):
            back = near.direction.conj()
            slopes = (near.slopes * back[:, np.newaxis]).real
            room = near.level - (near.centre * back).real - np.abs(slopes) @ discs.half
            slopes, room = np.maximum(slopes[:, own], 0), np.maximum(room, 1e-6)
            used = slopes @ size / room
            new = (used > 1.01) & ~np.isin(near.rows, pool.rows)
            parts.append((near.rows[new], near.direction[new], slopes[new], room[new], used[new]))
        if not sum(len(part[0]) for part in parts):
            return None
        rows, direction, slopes, room, used = map(np.concatenate, zip(*parts, strict=True))
        return Pool(rows, direction, slopes, room, used >= np.sort(used)[-30:][0])

    def _result(self, size: Floats, pool: Pool, plan: Allocation, proof: Proof | None) -> Grown:
        cost, reactive = 0.0, np.zeros((0, self._nodes), complex)
        if proof is not None and plan.price.any():
            # The last proof's rows are the last of the pool.
            first = len(pool.rows) - len(proof.rows)
            worth = plan.price[first:] / np.maximum(pool.room[first:], 1e-13) / plan.price.sum()
            priced = plan.price[first:] > 1e-4 * plan.price.max()
            reactive = worth[priced, np.newaxis] * proof.slope[priced]
            corner = proof.corner.max(axis=0, initial=0)
            more = added(proof.corner, proof.middle, proof.doubt, 0 * size, corner).sum(axis=1)
            cost = float(np.clip(worth @ (proof.excess + more - proof.attained), 0, 1) * size.sum())
        return Grown(size, pool, plan.price, cost, reactive)


@compiled
def _largest_multiple(
    excess: Floats, corner: Floats, middle: Floats, doubt: Floats, floor: Floats, size: Floats
) -> float:
    """The largest multiple of `size`, up to 1, that every row's bound allows; 0 if none does.

    A bound is convex and piecewise linear in the multiple, so Newton's method ends exactly.
    """
    multiple = 1.0
    for i in range(len(excess)):
        for tries in range(50):
            value, rise = excess[i], 0.0
            for j in range(len(size)):
                up = floor[j] + multiple * size[j] - corner[i, j]
                steep = middle[i, j] + (doubt[i, j] if up > 0 else -doubt[i, j])
                at_zero = (doubt[i, j] - middle[i, j]) * corner[i, j]
                value += max(steep * up, at_zero)
                rise += steep * size[j] if steep * up > at_zero else 0.0
            if value <= 0:
                break
            if not (rise > 0 and value + 1e-12 < multiple * rise) or tries == 49:
                return 0.0
            multiple -= (value + 1e-12) / rise
    return multiple
