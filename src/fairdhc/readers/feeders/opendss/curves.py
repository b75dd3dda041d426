"""How the power of OpenDSS's loads and generators depends on voltage, model by model."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from fairdhc.grid.three_phase.parts import Curve, Piece

Terms = tuple[float, ...]
"""A `Piece` without its start."""
_POWER: Terms = (1.0, 0.0, 0.0)
_CURRENT: Terms = (0.0, 1.0, 0.0)
_IMPEDANCE: Terms = (0.0, 0.0, 1.0)


def value(curve: Curve, v: float) -> float:
    """The fraction of nominal power at `v` times the rated voltage."""
    piece = next(piece for piece in reversed(curve) if piece.start <= v)
    return float(piece.constant + piece.linear * v + piece.scale * v**piece.exponent)


@cache
def load_curves(
    model: int, vlow: float, vmin: float, vmax: float, extra: tuple[float, ...] = ()
) -> tuple[Curve, Curve]:
    """Active and reactive power. `extra` holds model 4's two exponents, or model 8's ZIPV."""
    starts = (0.0, vlow, vmin, vmax)

    def ramp(amperes: float) -> Terms:
        """The current runs straight from an impedance's at `vlow` to `amperes` at `vmin`."""
        slope = (amperes - vlow) / (vmin - vlow) if vmin > vlow else 0.0
        return (0.0, vlow * (1 - slope), slope)

    power = [_IMPEDANCE, ramp(1 / (vmin or 1)), _POWER, _meeting(vmax)]
    current = [_IMPEDANCE, ramp(1.0), _CURRENT, (0.0, 0.0, 1 / (vmax or 1))]
    impedance = [_IMPEDANCE] * 4

    def inside(terms: Terms) -> list[Terms]:
        return [*power[:2], terms, power[3]]

    def blend(shares: Sequence[float]) -> Curve:
        mixed = np.tensordot(shares, [impedance, current, power], 1)
        regions = [tuple(terms) for terms in mixed.tolist()]
        cut = extra[6]
        shifted = (0.0, vlow, *(max(start, cut) for start in starts[1:]))
        return _curve(shifted, [_IMPEDANCE, (0.0, 0.0, 0.0), *regions[1:]])

    if model == 8:
        return blend(extra[:3]), blend(extra[3:6])
    fixed = [_IMPEDANCE, _meeting(vmin), _POWER, _meeting(vmax)]
    if model == 4:
        mw, mvar = (inside((0.0, 0.0, 1.0, exponent)) for exponent in extra)
    else:
        mw, mvar = {
            1: (power, power),
            3: (power, inside(_IMPEDANCE)),
            5: (current, current),
            6: (fixed, [_IMPEDANCE, _IMPEDANCE, _POWER, _IMPEDANCE]),
            7: (fixed, impedance),
        }.get(model, (impedance, impedance))
    return _curve(starts, mw), _curve(starts, mvar)


@cache
def generator_curves(model: int, vmin: float, vmax: float, across: bool) -> tuple[Curve, Curve]:
    """Active and reactive power of a Generator of model 1, 2, 4, 5 or 7.

    `across` is for one phase in delta, whose impedances OpenDSS triples as for three phases.
    """
    share = 1 / 3 if across else 1.0
    impedance = (0.0, 0.0, share)
    power = [_meeting(vmin, share), _POWER, _meeting(vmax, share)]
    limit = 1 / (vmin or 1)
    models: dict[int, tuple[list[Terms], list[Terms]]] = {
        1: (power, power),
        2: ([impedance] * 3, [impedance] * 3),
        4: (power, [impedance, _POWER, impedance]),
        5: (power, [impedance] * 3),
        7: ([(0.0, limit, 0.0), _POWER, _POWER], [(0.0, -limit, 0.0), _POWER, _POWER]),
    }
    mw, mvar = models[model]
    return _curve((0.0, vmin, vmax), mw), _curve((0.0, vmin, vmax), mvar)


def _meeting(v: float, share: float = 1.0) -> Terms:
    """The impedance that takes `share` of the nominal power at `v`."""
    return (0.0, 0.0, share / (v or 1) ** 2)


def _curve(starts: Sequence[float], regions: Sequence[Terms]) -> Curve:
    """Where the starts are out of order, the earlier region wins."""
    rising = [max(starts[: i + 1]) for i in range(len(starts))]
    pieces: list[Piece] = []
    for start, end, terms in zip(rising, [*rising[1:], math.inf], regions, strict=True):
        piece = Piece(start, *terms)
        if end > start and not (pieces and pieces[-1][1:] == piece[1:]):
            pieces.append(piece)
    return tuple(pieces)
