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

from fairdhc.grid.balanced.feeder import Floats
from fairdhc.grid.three_phase.parts import Complexes
from fairdhc.jit.loops import compiled

LINEAR, CONSTANT = -2, -1
Integers = NDArray[np.int64]


class Terms(NamedTuple):
    """One entry per term, in the order of the ports, and the table of curves.

    Attributes:
        curve: A position in `pieces`, or `LINEAR` or `CONSTANT`.
        pieces: (curve, piece, field of `Piece`) over the port's per-unit voltage, and two more
            fields: how the value and the slope step up at the piece's start. Each curve ends with
            a piece that starts at infinity.
    """

    port: Integers
    amount: Integers
    weight: Complexes
    curve: Integers
    pieces: Floats


class Variation(NamedTuple):
    """How each term can vary while its port's voltage stays in a disc, and its size in a range.

    A curve is split as `φ = square v² + rest`, so that the rest is flat at the centre. The first
    part is an impedance, which is linear.

    Attributes:
        rest, slope, bend, jump: The rest's value at the centre; the largest sizes of its slope and,
            within a piece, of its second derivative; and the sum of its jumps.
        lipschitz, spread: `|F(z) - F(z')| ≤ lipschitz |z - z'|` but for the jumps, and
            `|F(z) - F(centre)| ≤ spread`.
        drift: The most that the rest differs from its value at the centre.
    """

    square: Floats
    rest: Floats
    slope: Floats
    bend: Floats
    jump: Floats
    lipschitz: Floats
    spread: Floats
    drift: Floats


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
def variation(terms: Terms, size: Floats, radius: Floats, size_radius: Floats, out: Floats) -> None:
    """Fill the rows of `out` with a `Variation` over discs around voltages of this `size`."""
    port, _, weight, curve, pieces = terms
    for t in range(len(port)):
        v, r, c = size[port[t]], radius[port[t]], curve[t]
        scale = math.sqrt(weight[t].real ** 2 + weight[t].imag ** 2)
        low, high, below, above = v - size_radius[port[t]], v + size_radius[port[t]], 0.0, 0.0
        square, rest, slope, bend, jump, steepest = 0.0, 1.0, 0.0, 0.0, 0.0, 1 / low**2
        if c == LINEAR:
            square, rest, low, steepest = 1.0, 0.0, 1.0, 1.0
        elif not (low > 0.2 * v and high < np.inf):
            steepest, low = np.inf, 1.0
        elif c >= 0:
            value, rise = _on_curve(pieces, c, v)
            square = rise / (2 * v)
            rest, piece, steepest = value - square * v * v, 0, 0.0
            while pieces[c, piece + 1, 0] < low:
                piece += 1
            while pieces[c, piece, 0] <= high:
                start, stop = max(pieces[c, piece, 0], low), min(pieces[c, piece + 1, 0], high)
                constant, linear = pieces[c, piece, 1], pieces[c, piece, 2]
                factor, n, step = pieces[c, piece, 3], pieces[c, piece, 4], pieces[c, piece, 5]
                # Each of these is a sum of monotone parts, so the ends of the parts bound it.
                steep = 0.0
                for one in (start, stop):
                    power = factor if n == 2 or factor == 0 else factor * one ** (n - 2)
                    bend = max(bend, abs(n * (n - 1) * power - 2 * square))
                    for other in (start, stop):
                        drift = 2 * square * (one if n == 2 else other)
                        steep = max(steep, abs(linear + n * power * one - drift))
                        along = abs((n - 1) * power - constant / other**2)
                        across = abs(power + constant / other**2) + abs(linear) / start
                        steepest = max(steepest, along, across)
                slope = max(slope, steep)
                below += steep * max(min(stop, v) - start, 0.0)
                above += steep * max(stop - max(start, v), 0.0)
                jump += abs(step) if pieces[c, piece, 0] >= low else 0.0
                piece += 1
        out[0, t], out[1, t], out[2, t], out[3, t], out[4, t] = square, rest, slope, bend, jump
        out[5, t], out[6, t] = scale * steepest, scale * (steepest * r + jump / low)
        if c == CONSTANT and steepest < np.inf:
            out[6, t] = scale * r / (low * v)
        out[7, t] = max(below, above) + jump
