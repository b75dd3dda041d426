"""Bound each row over a box by its exact value at its own worst corner, and its slopes there.

For any weights `λ` on the ports' voltages, let `w = c + λ M`. Then between two states

    c Δx = Σ (w Δx - λ Δz)

port by port, exactly. `λ` is chosen to cancel the first-order effect of `Δz` on `Δx` at the corner.
What is left is each parameter's own slope, and a remainder that the discs bound. Neither the
corner's power flow nor `λ` needs to be exact, because their errors are bounded with the rest.
"""

from __future__ import annotations

import cmath
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from fairdhc.capacity.three_phase.enclosure import Enclosure, steered_flow
from fairdhc.capacity.three_phase.screen import HALF_SECTOR, Near, reversal_margin
from fairdhc.capacity.three_phase.watch import (
    CURRENT,
    REVERSAL,
    SLOTS,
    UNBALANCE,
    VOLTAGE,
    Watch,
)
from fairdhc.grid.feeder import Floats
from fairdhc.grid.three_phase.parts import Complexes
from fairdhc.grid.three_phase.terms import LINEAR, Integers, Terms, tangents
from fairdhc.jit.loops import compiled

_FAR_JUMP = 0.01
"""A jump in a load's curve this far from the corner, in pu, is bounded as a slope."""


class Bounds(NamedTuple):
    """For each row: anywhere in the enclosed box, with `Δ = parameters - corner`,

        value ≤ base + Σ (middle Δ + doubt |Δ|)

    Attributes:
        attained: The value at the corner itself.
        slope: The exact slope at the corner. Its imaginary part is that of reactive power.
        amounts: The corner's amounts.
    """

    rows: Integers
    direction: Complexes
    attained: Floats
    base: Floats
    corner: Floats
    slope: Complexes
    middle: Floats
    doubt: Floats
    amounts: Floats


class Corners:
    """Bounds within one enclosure. The corners are those of the box from `discs.low` to `high`."""

    def __init__(
        self, watch: Watch, discs: Enclosure, frame: Complexes, high: Floats, tolerance: float
    ) -> None:
        self._watch, self._discs, self._frame = watch, discs, frame
        self._high, self._tolerance = high, tolerance

    @cached_property
    def _factors(self) -> Any:
        """Those of `I - feedback lipschitz`, if the feedback shrinks the discs; else None."""
        loop = self._discs.through(self._discs.feedback)
        if not (loop @ self._discs.radius < self._discs.radius).all():
            return None
        loop *= -1
        loop.flat[:: len(loop) + 1] += 1
        return lapack.dgetrf(loop.T, overwrite_a=True)[:2]

    def bounds(self, near: Near, limit: Floats) -> Bounds:
        """Find the worst corner of each row, and bound the row from there."""
        discs, ports, steering = self._discs, self._discs.ports, self._discs.steering
        count, free, width = len(near.rows), len(discs.free), len(discs.half)
        column = discs.column[discs.terms.amount]
        kind = self._watch.kind[near.rows // SLOTS]
        direction, slope = near.direction, near.slopes * near.direction.conj()[:, np.newaxis]
        amounts, z = np.tile(discs.amounts, (count, 1)), np.tile(discs.z, (count, 1))
        weights = np.zeros_like(z)
        # A rough pass finds the slopes that act only through the loads, and so the true corner.
        for last in (False, True):
            corner = np.where(slope.real[:, :width] > 0, self._high, discs.low)
            amounts[:, discs.free] = corner[:, :free]
            passes = (self._tolerance, 100) if last else (0.0, 1)
            x, z = steered_flow(ports, discs.terms, amounts, z, steering, corner[:, free:], *passes)
            exact, direct, mirrored, unit = tangents(discs.terms, amounts, z)
            geometry = near.matrix, near.centre, near.slopes, near.rest, near.level, discs.half
            direction, value, tilt, c = _aim(
                near.rows, kind, self._frame, near.direction, x, discs.x, *geometry
            )
            for i in (kind == UNBALANCE).nonzero()[0]:
                value[i] += self._over_positive(near.rows[i], limit, x[i], c[i])
            w, weights, pull = self._adjoint(c, weights, direct, mirrored, z, last)
            slope = _slopes(w, unit, discs.terms.port, column, width + width - free)
            slope[:, free:width] = -pull

        error = exact - x
        state = amounts, z, exact, error, direct, mirrored, w, weights
        disc = discs.z, discs.radius, discs.size_radius, discs.unit, discs.variation
        local = _local(discs.terms, column, slope.shape[1], *state, *disc)
        attained, extra, on_z, (rise, fall), middle, doubt = local
        if steering:
            sensed, radius = z[:, steering.sensed], discs.radius[steering.sensed]
            corner[:, free:], middle[:, free:width] = np.abs(sensed), -pull
            far = radius + np.abs(sensed - discs.z[steering.sensed])
            least = discs.size[steering.sensed] - radius
            on_z[:, steering.sensed] = np.maximum(pull, 0) * far / (2 * least - 2 * radius**2)
            on_z[:, steering.slots] = np.abs(middle[:, width:]) + doubt[:, width:]
            outside = (
                np.abs(amounts - discs.amounts)[:, steering.amounts] > discs.radius[steering.slots]
            )
            extra[outside.any(axis=1)] = np.inf
        on_rest = tilt[:, np.newaxis] * near.feedback
        if (either := rise + fall).any():
            middle[:, :width] += (rise - fall) @ discs.along / 2
            doubt[:, :width] += either @ np.abs(discs.along) / 2
            on_rest += either @ discs.feedback
            on_z += either * discs.turn
        on_z += discs.through(on_rest)
        if self._factors is None:
            extra[:] = np.inf
        else:
            on_z = lapack.dgetrs(*self._factors, on_z.T, overwrite_b=True)[0].T
        on_rest += on_z @ discs.feedback
        doubt = doubt[:, :width] + on_z @ discs.direct
        spread = discs.terms.port, column, discs.variation[6]
        _carried(
            on_rest, error, discs.jump, *spread, tilt * direction.conj(), near.slopes, extra, doubt
        )
        for i in (kind == REVERSAL).nonzero()[0]:
            extra[i] += reversal_margin(discs, self._watch.coil[near.rows[i] // SLOTS])
        attained += value
        found = corner, slope[:, :width], middle[:, :width], doubt, amounts
        return Bounds(near.rows, direction, attained, attained + extra, *found)

    def _over_positive(self, row: int, limit: Floats, x: Complexes, c: Complexes) -> float:
        """Let an unbalance's limit grow with the positive-sequence voltage. This changes `c`."""
        watch, own = self._watch, row // SLOTS + 1 - self._watch.voltages
        positive, most = watch.y0[own] + watch.matrix[own] @ x, limit.flat[row]
        c -= most * abs(positive) / positive * watch.matrix[own]
        return float(most * (1 - abs(positive)))

    def _adjoint(
        self,
        c: Complexes,
        weights: Complexes,
        direct: Complexes,
        mirrored: Complexes,
        z: Complexes,
        last: bool,
    ) -> tuple[Complexes, Complexes, Floats]:
        """`w`, `λ`, and the weights on the sensed voltages that leave the taps without effect."""
        steering, ports = self._discs.steering, self._discs.ports
        pull = np.zeros((len(c), 0))
        if steering:
            turn = np.exp(-1j * np.angle(z[:, steering.sensed]))
            pull = (weights[:, steering.sensed] * turn.conj()).real
        w = c + ports.backward(weights) if last else c.copy()
        for left in range(30 if last else 1, -1, -1):
            if steering:
                effect = np.stack([(w[:, k] * z[:, k]).real.sum(axis=1) for k in steering.coils], 1)
                change = -effect @ steering.inverse
                pull = pull + change
                w += (change * turn) @ steering.rows
                weights[:, steering.sensed] = pull * turn
            better, error = _cancelling(w, weights, direct, mirrored)
            if not left or (last and error < max(30 * self._tolerance, 1e-4)):
                break
            if steering:
                better[:, steering.sensed] = pull * turn
            weights = better
            w = ports.backward(weights)
            w += c
        return w, weights, pull


@compiled
def _cancelling(
    w: Complexes, weights: Complexes, direct: Complexes, mirrored: Complexes
) -> tuple[Complexes, float]:
    """The `λ` that suits `w`, and how far the present one is from it, relatively."""
    better, worst = np.empty_like(w), 0.0
    for i in range(w.shape[0]):
        change, size = 0.0, 1e-300
        for k in range(w.shape[1]):
            new = w[i, k] * direct[i, k] + (w[i, k] * mirrored[i, k]).conjugate()
            better[i, k], gap = new, new - weights[i, k]
            if direct[i, k] != 0 or mirrored[i, k] != 0:
                change += abs(gap.real) + abs(gap.imag)
                size += abs(new.real) + abs(new.imag)
        worst = max(worst, change / max(size, 0.3))
    return better, worst


@compiled
def _aim(
    rows: Integers,
    kind: Integers,
    frame: Complexes,
    given: Complexes,
    x: Complexes,
    x_centre: Complexes,
    matrix: Complexes,
    centre: Complexes,
    slopes: Complexes,
    rest: Floats,
    level: Floats,
    half: Floats,
) -> tuple[Complexes, Floats, Floats, Complexes]:
    """Each row's direction at its corner, its value there, its `tilt`, and its `c`.

    Within an angle δ of the direction, `|y| ≤ along + tan(δ / 2) |across|`. That tangent is `tilt`.
    """
    direction, c = given.copy(), np.empty_like(matrix)
    value, tilt = np.empty(len(rows)), np.zeros(len(rows))
    for i in range(len(rows)):
        y, slot, angle = centre[i], rows[i] % SLOTS, 0.0
        for k in range(x.shape[1]):
            y += matrix[i, k] * (x[i, k] - x_centre[k])
        if kind[i] == VOLTAGE:
            direction[i], angle = (-y / abs(y), 0.0) if slot else (y / abs(y), math.pi / 2)
        elif kind[i] in (CURRENT, UNBALANCE):
            middle = frame[rows[i] // SLOTS] * cmath.exp(2j * HALF_SECTOR * slot)
            angle = max(-HALF_SECTOR, min(cmath.phase(y * middle.conjugate()), HALF_SECTOR))
            direction[i], angle = middle * cmath.exp(1j * angle), HALF_SECTOR + abs(angle)
        back = direction[i].conjugate()
        if angle:
            across = abs((centre[i] * back).imag) + rest[i]
            for j in range(len(half)):
                across += half[j] * abs((slopes[i, j] * back).imag)
            tilt[i] = math.tan(min(angle, math.asin(min(across / level[i], 1.0))) / 2)
        value[i] = (y * back).real + tilt[i] * abs((y * back).imag)
        for k in range(x.shape[1]):
            c[i, k] = matrix[i, k] * back
    return direction, value, tilt, c


@compiled
def _slopes(
    w: Complexes, unit: Complexes, port: Integers, column: Integers, width: int
) -> Complexes:
    slope = np.zeros((len(w), width), np.complex128)
    used = np.nonzero(column >= 0)[0]
    for i in range(len(w)):
        for t in used:
            slope[i, column[t]] += w[i, port[t]] * unit[i, t]
    return slope


@compiled
def _size(value: complex) -> float:
    return math.sqrt(value.real**2 + value.imag**2)


@compiled
def _local(
    terms: Terms,
    column: Integers,
    width: int,
    amounts: Floats,
    z: Complexes,
    exact: Complexes,
    error: Complexes,
    direct: Complexes,
    mirrored: Complexes,
    w: Complexes,
    weights: Complexes,
    centre: Complexes,
    radius: Floats,
    size_radius: Floats,
    unit: Complexes,
    table: Floats,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    """Bound `Re(w Δx - λ Δz)` port by port.

    Returns:
        For each row: the correction for the corner's inexact power flow; what jumps can add; the
        weights on `|Δz|`; those on a rise and on a fall of `|z|`; and each parameter's slope, as a
        middle and a radius.
    """
    port, amount, weight, curve, pieces = terms
    count = len(w)
    shift, extra, on_z = np.zeros(count), np.zeros(count), np.zeros(w.shape)
    on_size = np.zeros((2, count, w.shape[1]))
    middle, doubt = np.zeros((count, width)), np.zeros((count, width))
    scale, inverse, turning = np.empty(len(port)), np.empty(len(centre)), np.empty(len(centre))
    sizes, kinked = np.empty(len(centre)), np.zeros(len(port), np.bool_)
    for t in range(len(port)):
        k = port[t]
        scale[t], sizes[k] = _size(weight[t]), max(_size(centre[k]), 1e-9)
        inverse[k] = 1 / max(sizes[k] - radius[k], 1e-9)
        turning[k] = 1 + 0.5 / max(1 - (radius[k] / sizes[k]) ** 2, 1e-9)
        for piece in range(1, pieces.shape[1] if curve[t] >= 0 else 0):
            kinked[t] |= abs(pieces[curve[t], piece, 0] - sizes[k]) <= radius[k]
    for i in range(count):
        t = 0
        while t < len(port):
            k, impedance, slope, bend, curved = port[t], 0j, 0.0, 0.0, False
            own, size = w[i, k], _size(w[i, k])
            while t < len(port) and port[t] == k:
                a = amounts[i, amount[t]]
                impedance += (a * table[0, t]) * weight[t]
                slope += abs(a) * scale[t] * table[2, t]
                bend += abs(a) * scale[t] * table[3, t]
                curved |= curve[t] != LINEAR
                if column[t] >= 0:
                    middle[i, column[t]] += own.real * unit[t].real - own.imag * unit[t].imag
                    doubt[i, column[t]] += size * table[6, t]
                if kinked[t]:
                    # Where two pieces of a curve meet, only a turn for the worse counts.
                    worth = a * (own * weight[t] * centre[k]).real / sizes[k] ** 2
                    unsure = abs(a) * scale[t] * size * radius[k] * inverse[k] / sizes[k]
                    v = _size(z[i, k])
                    for piece in range(1, pieces.shape[1]):
                        start = pieces[curve[t], piece, 0]
                        way = 1.0 if start >= v else -1.0
                        near, far = way * (start - v), way * (sizes[k] - v) + size_radius[k]
                        if near <= far:
                            step, kink = (
                                way * pieces[curve[t], piece, 5],
                                pieces[curve[t], piece, 6],
                            )
                            step = max(worth * step + unsure * abs(step), 0.0)
                            kink = max(worth * kink + unsure * abs(kink), 0.0)
                            rise = kink * (1 - near / max(far, 1e-12))
                            if near > _FAR_JUMP:
                                rise += step / near
                            else:
                                extra[i] += step
                            on_size[0 if way > 0 else 1, i, k] += rise
                t += 1
            off = _size(z[i, k] - centre[k])
            if not off <= radius[k]:
                extra[i] = np.inf
            cancelling = own * direct[i, k] + (own * mirrored[i, k]).conjugate()
            on_z[i, k] = _size(cancelling - weights[i, k])
            if curved:
                bent = (_size(exact[i, k] - impedance * z[i, k]) + turning[k] * slope) * inverse[k]
                on_z[i, k] += size * inverse[k] * (radius[k] + off) * (bent + bend / 2)
            shift[i] += own.real * error[i, k].real - own.imag * error[i, k].imag
    return shift, extra, on_z, on_size, middle, doubt


@compiled
def _carried(
    on_rest: Floats,
    error: Complexes,
    jump: Floats,
    port: Integers,
    column: Integers,
    spread: Floats,
    tilt: Complexes,
    slopes: Complexes,
    extra: Floats,
    doubt: Floats,
) -> None:
    """Add what weights on `ρ`, and the tilt, are worth: to `extra` and to each slope's `doubt`."""
    used = np.nonzero((column >= 0) & (column < doubt.shape[1]))[0]
    for i in range(len(extra)):
        for k in range(len(jump)):
            extra[i] += on_rest[i, k] * (jump[k] + _size(error[i, k]))
        for t in used:
            doubt[i, column[t]] += on_rest[i, port[t]] * spread[t]
        for j in range(doubt.shape[1]):
            doubt[i, j] += abs(tilt[i].real * slopes[i, j].imag + tilt[i].imag * slopes[i, j].real)
