"""The currents that loads, generators, DERs and controls inject at the ports.

A port with the voltage `z` injects `x = Σ a F(z)`, summed over its terms. `a` is an *amount*,
such as a load's MW or a DER's export, and `F(z) = weight φ(|z|) / conj(z)` with the term's curve
`φ`. A linear term, for a capacitor or a tap, has `F(z) = weight z`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairdhc.grid.feeder import Floats
from fairdhc.grid.three_phase.parts import Complexes
from fairdhc.jit.loops import compiled

LINEAR, CONSTANT = -2, -1
Integers = NDArray[np.int64]


class Terms(NamedTuple):
    """One entry per term, in the order of the ports, and the table of curves.

    Attributes:
        curve: A position in `pieces`, or `LINEAR` or `CONSTANT`.
        pieces: (curve, piece, field of `Piece`) over the port's per-unit voltage. Each curve ends
            with a piece that starts at infinity.
    """

    port: Integers
    amount: Integers
    weight: Complexes
    curve: Integers
    pieces: Floats


class Variation(NamedTuple):
    """How each term can vary while its port's voltage stays in a disc.

    A curve is split as `φ = square v² + rest`. The first part is an impedance, so it is linear.

    Attributes:
        rest, slope, bend, jump: The rest's value at the centre; the largest size of its slope;
            the width of its slope's range; and the sum of its jumps.
        lipschitz, spread: `|F(z) - F(z')| ≤ lipschitz |z - z'|` but for the jumps, and
            `|F(z) - F(centre)| ≤ spread`.
    """

    square: Floats
    rest: Floats
    slope: Floats
    bend: Floats
    jump: Floats
    lipschitz: Floats
    spread: Floats


@compiled
def _on_piece(pieces: Floats, curve: int, piece: int, v: float) -> tuple[float, float]:
    """The value and the slope of one piece."""
    scale, exponent = pieces[curve, piece, 3], pieces[curve, piece, 4]
    power = 0.0 if scale == 0 else scale * v if exponent == 2 else scale * v ** (exponent - 1)
    linear = pieces[curve, piece, 2]
    return pieces[curve, piece, 1] + (linear + power) * v, linear + exponent * power


@compiled
def _on_curve(pieces: Floats, curve: int, v: float) -> tuple[float, float]:
    piece = 0
    while v > pieces[curve, piece + 1, 0]:
        piece += 1
    return _on_piece(pieces, curve, piece, v)


@compiled
def currents(terms: Terms, amounts: Floats, z: Complexes) -> Complexes:
    """The (case, port) currents at (case, amount) amounts and (case, port) voltages."""
    port, amount, weight, curve, pieces = terms
    x = np.zeros(z.shape, np.complex128)
    for case in range(z.shape[0]):
        t = 0
        while t < len(port):
            k = port[t]
            u = z[case, k]
            squared = u.real**2 + u.imag**2
            v, power, admittance = math.sqrt(squared), 0j, 0j
            while t < len(port) and port[t] == k:
                a = amounts[case, amount[t]]
                if curve[t] == LINEAR:
                    admittance += a * weight[t]
                elif a != 0:
                    if curve[t] >= 0:
                        a *= _on_curve(pieces, curve[t], v)[0]
                    power += complex(a * weight[t].real, a * weight[t].imag)
                t += 1
            if power != 0:
                admittance += complex(power.real / squared, power.imag / squared)
            x[case, k] = admittance * u
    return x


@compiled
def tangents(
    terms: Terms, amounts: Floats, z: Complexes
) -> tuple[Complexes, Complexes, Complexes, Complexes]:
    """(case, port) `x`, `A` and `B` with `dx = A dz + B conj(dz)`, and (case, term) `F`."""
    port, amount, weight, curve, pieces = terms
    x, direct = np.zeros(z.shape, np.complex128), np.zeros(z.shape, np.complex128)
    mirrored = np.zeros(z.shape, np.complex128)
    unit = np.empty((z.shape[0], len(port)), np.complex128)
    for case in range(z.shape[0]):
        t = 0
        while t < len(port):
            k = port[t]
            u = z[case, k]
            v, power, slope, admittance = math.sqrt(u.real**2 + u.imag**2), 0j, 0j, 0j
            inverse = u * (1 / v**2) if v > 0 else 0j
            while t < len(port) and port[t] == k:
                a = amounts[case, amount[t]]
                if curve[t] == LINEAR:
                    admittance += a * weight[t]
                    unit[case, t] = weight[t] * u
                else:
                    value, rise = _on_curve(pieces, curve[t], v) if curve[t] >= 0 else (1.0, 0.0)
                    power += a * value * weight[t]
                    slope += a * rise * weight[t]
                    unit[case, t] = value * weight[t] * inverse
                t += 1
            x[case, k] = power * inverse + admittance * u
            direct[case, k] = admittance + (slope * (0.5 / v) if v > 0 else 0j)
            mirrored[case, k] = (slope * (0.5 * v) - power) * inverse * inverse
    return x, direct, mirrored, unit


@compiled
def variation(terms: Terms, size: Floats, radius: Floats, out: Floats) -> None:
    """Fill the rows of `out` with a `Variation` over discs around voltages of this `size`."""
    port, _, weight, curve, pieces = terms
    for t in range(len(port)):
        v, r, c = size[port[t]], radius[port[t]], curve[t]
        scale = math.sqrt(weight[t].real ** 2 + weight[t].imag ** 2)
        low, high = v - r, v + r
        square, rest, least, most, jump = 0.0, 1.0, 0.0, 0.0, 0.0
        if c >= 0:
            value, rise = _on_curve(pieces, c, v)
            square = rise / (2 * v)
            rest, piece = value - square * v * v, 0
            while pieces[c, piece, 0] <= high:
                start, stop = max(pieces[c, piece, 0], low), min(pieces[c, piece + 1, 0], high)
                if start <= stop:
                    value, first = _on_piece(pieces, c, piece, start)
                    last = _on_piece(pieces, c, piece, stop)[1]
                    if pieces[c, piece, 4] != 2 and (last - first) * square > 0:
                        start, stop = stop, start  # two monotone parts that could offset
                        least = min(least, first - 2 * square * start, last - 2 * square * stop)
                        most = max(most, first - 2 * square * start, last - 2 * square * stop)
                        start, stop = stop, start
                    least = min(least, first - 2 * square * start, last - 2 * square * stop)
                    most = max(most, first - 2 * square * start, last - 2 * square * stop)
                    if piece and pieces[c, piece, 0] >= low:
                        jump += abs(value - _on_piece(pieces, c, piece - 1, start)[0])
                piece += 1
        slope = max(most, -least)
        lipschitz = scale * (abs(square) + (abs(rest) + slope * r + jump) / low**2 + slope / low)
        spread = lipschitz * r + scale * jump / low
        if c == LINEAR:
            square, rest, lipschitz, spread = 1.0, 0.0, scale, scale * r
        elif not low > 0.2 * v:
            lipschitz = spread = np.inf
        out[0, t], out[1, t], out[2, t], out[3, t] = square, rest, slope, most - least
        out[4, t], out[5, t], out[6, t] = jump, lipschitz, spread
