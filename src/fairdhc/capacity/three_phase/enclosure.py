"""Discs that hold every port's voltage for every point of a box.

A box has *parameters*: the amounts that are free to vary, and then the sensed voltage of each
*banded* regulator, whose tap is an unknown that follows from it. Between any two states of the box,
with `d` the distances between their parameters and `ρ` all that is not linear in those,

    |Δz| ≤ direct d + feedback ρ        ρ ≤ spread d + lipschitz |Δz| + jump
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from fairdhc.grid.feeder import Floats
from fairdhc.grid.three_phase.parts import Complexes
from fairdhc.grid.three_phase.ports import Ports
from fairdhc.grid.three_phase.terms import (
    Integers,
    Terms,
    Variation,
    currents,
    tangents,
    variation,
)
from fairdhc.jit.loops import compiled

_ROUNDS = 40


class Box(NamedTuple):
    """The least and the greatest amounts; and the banded regulators with their sensed voltages."""

    low: Floats
    high: Floats
    banded: Integers = np.zeros(0, np.int64)
    band_low: Floats = np.zeros(0)
    band_high: Floats = np.zeros(0)


class Steering:
    """How the banded regulators' taps move their sensed voltages, near the state `z`.

    Attributes:
        push: (regulator, port) change of `x` per unit of `κ`.
        sensing: (regulator, port) change of the sensed voltage, turned to the real axis, per `x`.
        inverse: The change of each `κ` per unit of each sensed voltage.
    """

    def __init__(self, ports: Ports, banded: Integers, z: Complexes) -> None:
        self.sensed, self.slots = ports.sensed[banded], ports.tap_slots[banded]
        self.amounts = ports.taps.start + banded
        self.coils = [np.array([k + j for k in ports.coils[r] for j in (0, 1)]) for r in banded]
        self.push = np.zeros((len(banded), ports.size), complex)
        for i, coils in enumerate(self.coils):
            self.push[i, coils] = z[coils]
        self.rows, self.idle = ports.matrix[self.sensed], ports.z0[self.sensed]
        self.sensing = np.exp(-1j * np.angle(z[self.sensed]))[:, np.newaxis] * self.rows
        self.inverse = np.linalg.inv(
            (self.sensing @ self.push.T).real + 1e-14 * np.eye(len(banded))
        )


def steered_flow(
    ports: Ports,
    terms: Terms,
    amounts: Floats,
    z: Complexes,
    steering: Steering | None,
    targets: Floats,
    tolerance: float,
    rounds: int = 100,
) -> tuple[Complexes, Complexes]:
    """(case, port) `x` and exactly `z0 + M x`, near the power flow with these sensed voltages.

    The taps in `amounts` are moved.
    """
    x = z
    for _ in range(rounds):
        x = currents(terms, amounts, z)
        if steering:
            sensed = np.abs(steering.idle + x @ steering.rows.T)
            move = (targets - sensed) @ steering.inverse.T
            amounts[:, steering.amounts] += move
            x += move @ steering.push
        z, before = ports.forward(x), z
        if not distance(z, before) > tolerance:
            break
    return x, z


@compiled
def distance(one: Complexes, other: Complexes) -> float:
    """The largest difference between two (case, port) arrays; NaN if there is a NaN."""
    most, total = 0.0, 0.0
    for i in range(one.shape[0]):
        for k in range(one.shape[1]):
            square = (one[i, k].real - other[i, k].real) ** 2
            square += (one[i, k].imag - other[i, k].imag) ** 2
            most, total = max(most, square), total + square
    return most**0.5 + 0 * total


class Enclosure:
    """The discs of a box. `closed` says whether they were found.

    Attributes:
        free: The amounts that are parameters. `column` maps an amount to its parameter, a banded
            tap to a place after all parameters, and the others to -1.
        low, high, half: Each parameter's ends and half its width.
        amounts, x, z, unit: The state at the box's centre, and each term's `F` there.
        radius, rest, moved: For each port, bounds on `|z - centre|`, on `ρ` and on `|x - centre|`.
        slopes: (port, parameter), the linear part of `Δz`. `direct` is its size.
    """

    def __init__(
        self, ports: Ports, terms: Terms, box: Box, start: Complexes, also: slice, tolerance: float
    ) -> None:
        self.ports, self.terms, self.box = ports, terms, box
        free = box.high > box.low
        free[also] = True
        self.free, banded = free.nonzero()[0], len(box.banded)
        self.low = np.concatenate([box.low[self.free], box.band_low])
        self.high = np.concatenate([box.high[self.free], box.band_high])
        self.half = (self.high - self.low) / 2
        self.column = np.full(ports.amounts, -1)
        self.column[self.free] = np.arange(len(self.free))

        amounts = (box.low + box.high)[np.newaxis] / 2
        targets, z = (box.band_low + box.band_high) / 2, start[np.newaxis]
        self.steering = Steering(ports, box.banded, start) if banded else None
        x, z = steered_flow(ports, terms, amounts, z, self.steering, targets, tolerance)
        self.amounts, self.x, self.z = amounts[0], x[0], z[0]
        exact, _, _, unit = tangents(terms, amounts, z)
        self.unit, self._error = unit[0], np.abs(exact[0] - self.x)
        self.size = np.abs(self.z)
        self.closed = bool(self._error.max(initial=0) < 1e-3 * (1 + np.abs(x).max(initial=0)))
        if not self.closed:
            return
        if banded:
            self.steering = steering = Steering(ports, box.banded, self.z)
            self.column[steering.amounts] = len(self.half) + np.arange(banded)
            self._error[steering.sensed] = np.abs(self.size[steering.sensed] - targets)
            self._gain = steering.inverse @ steering.sensing
            self._tap_slopes = -self._spread(self._gain).real[:, :-banded]
            self._tap_slopes[:, -banded:] = steering.inverse
        self.slopes, self.feedback = self.response(ports.matrix, None if banded else ports.sizes)
        if self.steering:
            self.slopes[steering.slots] = self._tap_slopes
            self.feedback[steering.slots] = np.abs(self._gain)
            self.feedback[np.ix_(steering.slots, steering.sensed)] = np.abs(steering.inverse)
        self.direct = sizes(self.slopes)
        with np.errstate(invalid="ignore", divide="ignore"):
            self.closed = self._close()

    def _spread(self, rows: Complexes) -> Complexes:
        width = len(self.half) + len(self.box.banded)
        return _by_column(rows, self.terms.port, self.column[self.terms.amount], self.unit, width)

    def response(self, rows: Complexes, size: Floats | None = None) -> tuple[Complexes, Floats]:
        """The `slopes` and the `feedback` of quantities with these rows of `C`."""
        slopes, count = self._spread(rows), len(self.half)
        if not self.steering:
            return slopes, sizes(rows) if size is None else size
        by_tap = slopes[:, count:]
        # A regulator answers only the real part of what it senses, so `ρ` and its conjugate count.
        feedback = sizes(rows - by_tap @ (self._gain / 2)) + sizes(by_tap @ (self._gain.conj() / 2))
        feedback[:, self.steering.sensed] = np.abs(by_tap @ self.steering.inverse)
        return slopes[:, :count] + by_tap @ self._tap_slopes, feedback

    def _close(self) -> bool:
        """Widen the discs until the equations map them into themselves."""
        linear = self.direct @ self.half
        half = (self.box.high - self.box.low) / 2
        table, steering = np.empty((len(Variation._fields), len(self.unit))), self.steering
        self.lipschitz, self.jump, swing = np.zeros((3, self.ports.size))
        radius = 1.25 * linear + 1e-6
        for done in range(_ROUNDS):
            variation(self.terms, self.size, radius, table)
            if steering:
                half[steering.amounts] = radius[steering.slots]
            arrays = self.lipschitz, self.jump, swing
            _port_bounds(
                self.terms, table, self.amounts, half, self.unit, self.size, radius, *arrays
            )
            if steering:
                own = radius[steering.sensed]
                self.lipschitz[steering.sensed] = own / np.fmax(self.size[steering.sensed] - own, 0)
            rest = self.lipschitz * radius + self.jump + self._error
            needed = linear + self.feedback @ rest
            slack = (radius - needed).min()
            if slack > 0 and (done or (radius < 1.1 * needed + 1e-4).all()):
                self.variation, self.radius, self.needed = table, radius, needed
                self.rest, self.moved = rest, rest + swing
                return True
            if not slack > -1e3:
                break
            radius = needed * (1.02 + 0.005 * done) + 1e-6
        return False

    @cached_property
    def along(self) -> Floats:
        """(port, parameter) slopes of the voltages' sizes."""
        return (self.slopes * np.exp(-1j * np.angle(self.z))[:, np.newaxis]).real.copy()

    @cached_property
    def turn(self) -> Floats:
        """For each port, at most how far the direction of its voltage is from the centre's."""
        return np.asarray(self.radius / np.fmax(self.size - self.radius, 1e-9))

    @cached_property
    def size_radius(self) -> Floats:
        """For each port, at most how far the size of its voltage is from the centre's."""
        more = self.needed - self.direct @ self.half + self.turn * self.needed / 2
        return np.minimum(np.abs(self.along) @ self.half + more, self.needed)

    @cached_property
    def _factors(self) -> Any:
        """Those of `I - feedback lipschitz`, transposed, if that shrinks the discs; else None."""
        loop = self.through(self.feedback)
        if not (loop @ self.radius < self.radius).all():
            return None
        loop *= -1
        loop.flat[:: len(loop) + 1] += 1
        return lapack.dgetrf(loop.T, overwrite_a=True)[:2]

    def looped(self, rows: Floats, *, forward: bool = False) -> Floats:
        """Weights on `|Δz|`, or with `forward` values of it, with all that the feedback adds."""
        if self._factors is None:
            return np.full(rows.shape, np.nan)
        return np.asarray(lapack.dgetrs(*self._factors, rows.T, trans=int(forward))[0].T)

    def carried(self, weights: Floats) -> Floats:
        """Turn (row, port) weights on `ρ` into weights on the parameters' distances."""
        column, count = self.column[self.terms.amount], len(self.half)
        width, spread = count + len(self.box.banded), self.variation[6] + 0j
        return _by_column(weights + 0j, self.terms.port, column, spread, width).real[:, :count]

    @cached_property
    def reach(self) -> Floats:
        """(port, parameter): between two states, `|Δz| ≤ reach d`, but for jumps and errors."""
        direct = self.direct + self.carried(self.feedback)
        return np.ascontiguousarray(self.looped(direct.T, forward=True).T)

    def through(self, weights: Floats) -> Floats:
        """Turn (row, port) weights on `ρ` into weights on `|Δz|`."""
        on_z = weights * self.lipschitz
        if self.steering:
            for slot, coils in zip(self.steering.slots, self.steering.coils, strict=True):
                on_z[:, slot] += weights[:, coils] @ self.radius[coils]
        return on_z


@compiled
def sizes(values: Complexes) -> Floats:
    """`abs`, several times as fast."""
    found = np.empty(values.shape)
    for i in range(values.shape[0]):
        for k in range(values.shape[1]):
            found[i, k] = (values[i, k].real ** 2 + values[i, k].imag ** 2) ** 0.5
    return found


@compiled
def _by_column(
    rows: Complexes, port: Integers, column: Integers, unit: Complexes, width: int
) -> Complexes:
    found = np.zeros((len(rows), width), np.complex128)
    used = np.nonzero(column >= 0)[0]
    for i in range(len(rows)):
        for t in used:
            found[i, column[t]] += rows[i, port[t]] * unit[t]
    return found


@compiled
def _port_bounds(
    terms: Terms,
    table: Floats,
    amounts: Floats,
    half: Floats,
    unit: Complexes,
    size: Floats,
    radius: Floats,
    lipschitz: Floats,
    jump: Floats,
    swing: Floats,
) -> None:
    """Sum the terms' `Variation` for each port. A load and a DER at one port partly cancel."""
    port, amount, weight, curve, _ = terms
    t = 0
    while t < len(port):
        k = port[t]
        low = max(size[k] - radius[k], 1e-9)
        impedance, power, alike, wander, apart, varying = 0j, 0j, 0j, 0.0, 0.0, 0.0
        jump[k] = swing[k] = 0.0
        while t < len(port) and port[t] == k:
            a, h = amounts[amount[t]], half[amount[t]]
            scale = (weight[t].real ** 2 + weight[t].imag ** 2) ** 0.5
            impedance += a * table[0, t] * weight[t]
            power += a * table[1, t] * weight[t]
            slope = (table[2, t] * radius[k] + table[4, t]) / low**2 + table[2, t] / low
            wander += abs(a) * scale * slope
            alike += a * weight[t]
            if t + 1 == len(port) or port[t + 1] != k or curve[t + 1] != curve[t]:
                apart += (alike.real**2 + alike.imag**2) ** 0.5 * table[5, t] / scale
                alike = 0j
            varying += h * table[5, t]
            jump[k] += (abs(a) + h) * scale * table[4, t] / low
            swing[k] += h * (unit[t].real ** 2 + unit[t].imag ** 2) ** 0.5
            t += 1
        together = abs(impedance) + abs(power) / low**2 + wander
        lipschitz[k] = varying + (min(together, apart) if apart < np.inf else np.inf)
