"""Which points of one step's box to solve."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fairdhc.check import findings as found
from fairdhc.check.three_phase.limits import Limits
from fairdhc.check.three_phase.slopes import Axes, Indices, Slopes
from fairdhc.check.three_phase.step import Bench, State
from fairdhc.grid.balanced.feeder import Floats
from fairdhc.grid.three_phase.parts import Complexes

_NEAR = {found.HIGHEST: 0.01, found.LOWEST: 0.01, found.UNBALANCE: 0.005}
_NEAR_FLOW = 0.15  # of its limit. A quantity that stays further away is not searched again.
_PAST_THRESHOLD_MW = 0.005
_RANKED = 512  # columns of one quantity whose corners are worked out
_FULL_EFFORT_NODES = 3000


@dataclass(frozen=True)
class Effort:
    """What bounds the search of one step.

    Attributes:
        groups: Finite differences around one point.
        corners: Corners that are solved after them, for each quantity.
        rounds: How often they are taken again, at each quantity's worst corner.
        starts: Mixed starting positions of acting controls, besides all high and all low.
    """

    groups: int = 256
    corners: int = 24
    rounds: int = 3
    starts: int = 2

    @classmethod
    def for_nodes(cls, nodes: int) -> Effort:
        """Less on a large feeder, where each power flow takes longer."""
        return cls() if nodes <= _FULL_EFFORT_NODES else cls(96, 8, 1, 1)


class Hit(NamedTuple):
    """A state's worst column of one quantity, and how far it is past its limit."""

    margin: float
    column: int
    state: State


class Search:
    """Solves points of the bench's present box, and hands each state that counts to `judge`.

    Args:
        position: Where the controls are held, or where they rest without DERs.
    """

    def __init__(
        self,
        bench: Bench,
        axes: Axes,
        limits: Limits,
        position: Floats,
        effort: Effort,
        rng: np.random.Generator,
        judge: Callable[[str, State], None],
    ) -> None:
        self._bench, self._axes, self._limits, self._position = bench, axes, limits, position
        self._effort, self._rng, self._judge = effort, rng, judge
        self._columns = {q: np.arange(c.start, c.stop) for q, c in bench.gauge.columns.items()}
        self._tried: set[bytes] = set()
        self._searched: set[int] = set()
        self._base_slopes: Slopes | None = None
        self._worst = np.full(bench.gauge.size, -np.inf)
        self.hits: dict[str, Hit] = {}
        self.corners: list[tuple[float, Floats]] = []

    def states(self, point: Floats, *, mixed: bool = False) -> list[State]:
        """The point with the controls held, or at each rest that several starts lead them to."""
        bench = self._bench
        if not bench.acting:
            return [bench.hold(point, self._position)]
        first = bench.settle(point, self._position)
        near = self._position if first is None or first.reading is None else first.position
        starts = bench.controls.starts(near, mixed * self._effort.starts, self._rng)
        settled = [s for s in (first, *(bench.settle(point, s) for s in starts)) if s is not None]
        for start in (near, *starts[:2]) if bench.turnable.any() else ():
            settled += filter(None, [bench.settle(point, start, turned=True)])
        solved = {s.position.round(7).tobytes(): s for s in settled if s.reading is not None}
        return list(solved.values()) or settled[:1]

    def attempt(self, kind: str, point: Floats) -> float:
        """Judge a point. Returns how near it comes to a limit: 0 is on it, and -1 far off."""
        self._tried.add(point.tobytes())
        states = self.states(point, mixed=kind != found.INNER)
        return max((self._count(kind, state) for state in states), default=-np.inf)

    def _count(self, kind: str, state: State) -> float:
        nearness = -np.inf
        if state.reading is not None:
            gauge = self._bench.gauge
            margin = self._margin(state)
            while self._limits.ranging and (excess := margin / gauge.tolerance).max() > 1:
                if (column := int(excess.argmax())) in self._searched:
                    break
                self._search_base(column, state)
                margin = self._margin(state)
            np.maximum(self._worst, margin, out=self._worst)
            for quantity, columns in gauge.columns.items():
                column = columns.start + int(margin[columns].argmax())
                hit = Hit(float(margin[column]), column, state)
                nearness = max(nearness, hit.margin / self._near(quantity, column))
                if quantity not in self.hits or hit.margin > self.hits[quantity].margin:
                    self.hits[quantity] = hit
        self._judge(kind, state)
        return nearness

    def _margin(self, state: State) -> Floats:
        assert state.reading is not None
        gauge = self._bench.gauge
        reading = state.reading[: gauge.size]
        return gauge.values(reading) - self._limits.at(reading, slice(None))

    def _near(self, quantity: str, column: int) -> float:
        return _NEAR.get(quantity, _NEAR_FLOW * self._bench.gauge.limit[column] + 1e-4)

    def worst_corners(self) -> None:
        """Solve the corners that the slopes at the centre pick, then pick again at the worst."""
        bench = self._bench
        if not (bench.low < bench.high).any():
            return
        centre = (bench.low + bench.high) / 2
        for state in self.states(centre)[:1]:
            self._count(found.INNER, state)
            self._around(state, found.INNER, None)
        done: dict[str, float] = {}
        for _ in range(self._effort.rounds):
            origins = {}
            for quantity, (margin, column, state) in list(self.hits.items()):
                gain = margin - done.get(quantity, -np.inf)
                if margin > -self._near(quantity, column) and gain > bench.gauge.tolerance[column]:
                    done[quantity], origins[id(state)] = margin, (state, column)
            for state, column in origins.values():
                self._around(state, found.MIXED, column)
        if bench.acting and bench.turnable.any():
            self._to_thresholds()
        for quantity, (margin, column, state) in list(self.hits.items()):
            if bench.acting and margin > -2 * self._near(quantity, column):
                count = partial(self._count, found.MIXED)
                self._nudge(state, column, count)
                columns = self._worst_by_phase(quantity)
                self._to_band_edges(
                    self.hits[quantity].state, columns, (bench.low, bench.high), count
                )

    def _to_thresholds(self) -> None:
        """Between the corners and full export, try where a regulator only just stays reversed."""
        bench = self._bench

        def room(point: Floats) -> Floats:
            bench.hold(point, self._position)
            return bench.controls.before_turning_back()[bench.turnable] - _PAST_THRESHOLD_MW

        full = np.r_[bench.high[: bench.ders], bench.low[bench.ders :]]
        most = room(full)
        for corner in (bench.idle, *(corner for _, corner in self.corners)):
            for here, there in zip(room(corner), most, strict=True):
                if here < 0 < there:
                    self.attempt(found.MIXED, corner + (full - corner) * here / (here - there))

    def _slopes(
        self, origin: State, ends: tuple[Floats, Floats], column: int | None, kind: str | None
    ) -> Slopes:
        bench = self._bench

        def probe(point: Floats) -> Complexes | None:
            state = bench.hold(point, origin.position)
            if kind and not bench.acting:  # else the controls are not at rest
                self._tried.add(point.tobytes())
                self._count(kind, state)
            return state.reading

        near = None if column is None else int(bench.gauge.bus[column])
        groups = self._axes.groups(np.flatnonzero(ends[0] < ends[1]), self._effort.groups, near)
        return Slopes(bench, origin, ends, groups, probe)

    def _around(self, origin: State, kind: str, column: int | None) -> None:
        if origin.reading is None:
            return
        slopes = self._slopes(origin, (self._bench.low, self._bench.high), column, kind)
        self._follow(slopes, origin.reading, column)
        if self._bench.acting and self._bench.controls.taps:
            slopes.regulate()
            self._follow(slopes, origin.reading, column)

    def _follow(self, slopes: Slopes, reading: Complexes, target: int | None) -> None:
        """Solve the corners of the columns that promise to be worst, and the target's."""
        most = self._effort.corners // (1 + self._bench.acting) // (1 + (target is not None))
        for quantity, columns in self._columns.items():
            if len(columns) > _RANKED:
                hope = self._limits.margin(reading[columns], columns) + slopes.reach(columns)
                ranked = columns[np.argsort(-hope, kind="stable")[:_RANKED]]
                columns = np.union1d(ranked, columns[columns == target])
            corners, margins = slopes.corners(columns, self._limits.margin)
            margins[columns == target] = np.inf
            chosen: dict[bytes, Floats] = {}
            for i in np.argsort(-margins, kind="stable"):
                far = margins[i] < -3 * self._near(quantity, columns[i])
                if len(chosen) >= most or (far and chosen):
                    break
                chosen[corners[i].tobytes()] = corners[i]
            for key, corner in chosen.items():
                if key not in self._tried:
                    self.corners.append((self.attempt(found.MIXED, corner), corner))

    def _nudge(self, state: State, column: int, count: Callable[[State], object]) -> None:
        """Move one control at a time, for as long as they come to rest where a column is worse."""
        bench, controls = self._bench, self._bench.controls

        def value(each: State | None) -> float:
            if each is None or each.reading is None:
                return -np.inf
            return float(bench.gauge.values(each.reading)[column])

        for _ in range(self._effort.rounds):
            before = state
            for move in (*np.diag(controls.step), *np.diag(-controls.step)):
                while ((start := controls.moved(state.position, move)) != state.position).any():
                    other = bench.settle(state.point, start)
                    if other is not None and other.reading is not None:
                        count(other)
                    if other is None or value(other) <= value(state) + 1e-7:
                        break
                    state = other
            if state is before:
                return

    def _worst_by_phase(self, quantity: str) -> list[int]:
        """The quantity's worst column so far on each phase, or pair of phases, that is near."""
        gauge, columns = self._bench.gauge, self._columns[quantity]
        worst: dict[str, int] = {}
        for column in columns[np.argsort(-self._worst[columns], kind="stable")].tolist():
            if worst and self._worst[column] < -2 * self._near(quantity, column):
                break
            place = gauge.place[column].removeprefix(
                self._bench.circuit.feeder.buses[gauge.bus[column]]
            )
            worst.setdefault(place.rpartition(", ")[2], column)
        return list(worst.values())[: 1 + self._effort.rounds]

    def _to_band_edges(
        self,
        state: State,
        columns: list[int],
        ends: tuple[Floats, Floats],
        count: Callable[[State], object],
        *,
        whole: bool = True,
    ) -> None:
        if not self._bench.controls.taps:
            return
        slopes = self._slopes(state, ends, columns[0], None)
        for column in columns:
            for point, start in slopes.band_edges(column, whole=whole):
                other = self._bench.settle(point, start)
                if other is not None and other.reading is not None:
                    count(other)

    def _search_base(self, column: int, broken: State) -> None:
        """Look for a base case that excuses a violation, in the band and the controls' rests."""
        bench, limits, one = self._bench, self._limits, np.array([column])
        ends = bench.without_ders(bench.low), bench.without_ders(bench.high)
        worst: list[State] = []

        def value(reading: Complexes, _: Indices = one) -> Floats:
            return np.abs(reading) if column >= bench.gauge.phasors.start else reading.real

        def count(*states: State | None) -> bool:
            for state in states:
                if state is not None and state.reading is not None:
                    limits.widen(state.reading)
                    old = worst[0].reading if worst else None
                    if old is None or value(state.reading[one]) > value(old[one]):
                        worst[:] = [state]
            return bool(self._margin(broken)[column] <= bench.gauge.tolerance[column])

        def follow(slopes: Slopes) -> bool:
            return count(*self.states(slopes.corners(one, value)[0][0], mixed=True))

        point = bench.without_ders(broken.point)
        if count(*self.states(point, mixed=True)):
            return
        if bench.acting and count(bench.settle(point, broken.position)):
            return
        banded = bool((ends[0] < ends[1]).any() and worst)
        if banded and self._base_slopes is not None and follow(self._base_slopes):
            return
        for _ in range(3 * banded):
            origin = worst[0]
            self._base_slopes = self._slopes(origin, ends, column, None)
            if follow(self._base_slopes):
                return
            if bench.acting:
                self._base_slopes.regulate()
                if follow(self._base_slopes):
                    return
            if worst[0] is origin:
                break
        if bench.acting and worst:
            self._nudge(worst[0], column, count)
            if banded:
                self._to_band_edges(worst[0], [column], ends, count)
        if bench.acting and worst and not count():

            def between_taps(state: State) -> None:
                assert state.reading is not None
                limits.widen(state.reading, real=False)

            for state in self.states(worst[0].point, mixed=True) + worst:
                if state.reading is not None and not count():
                    self._to_band_edges(state, [column], ends, between_taps, whole=False)
        if not count():
            self._searched.add(column)
