"""Symmetric elimination of a bus's own unknowns, which leaves a small block for its parent.

The matrix is sparse with named rows, and the pivots are fixed while recording, so the compiled
code is straight-line arithmetic on the entries that are not zero.
"""

from collections.abc import Mapping, Sequence

from fairdhc.capacity.balanced.fast.affine import Vector, dot
from fairdhc.jit import Value, is_zero

Pivots = Sequence[tuple[str, ...]]
"""The order of elimination: single unknowns, or a state with its equation's multiplier."""
Factor = dict[tuple[str, str], Value]
"""(pivot, other): the inverse pivot block if the two share a pivot, else the multiplier."""


class Symmetric:
    """A sparse symmetric matrix."""

    def __init__(self) -> None:
        self.entries: dict[tuple[str, str], Value] = {}

    def __getitem__(self, names: tuple[str, str]) -> Value:
        return self.entries.get((min(names), max(names)), 0.0)

    def add(self, one: str, other: str, value: Value) -> None:
        """Add to an entry and to its mirror image."""
        if not is_zero(value):
            self.entries[min(one, other), max(one, other)] = self[one, other] + value

    def add_outer(self, vector: Mapping[str, Value], weight: Value) -> None:
        """Add `weight * vector * vector'`."""
        for one, value in vector.items():
            weighted = weight * value
            for other in vector:
                if one <= other:
                    self.add(one, other, weighted * vector[other])

    def eliminate(self, pivots: Pivots) -> Factor:
        """Remove the pivots' rows, leaving the Schur complement in place."""
        factor: Factor = {}
        for block in pivots:
            inverse = self._inverse(block)
            touching = [pair for pair in self.entries if set(pair) & set(block)]
            others = sorted({name for pair in touching for name in pair} - set(block))
            columns = {other: {name: self[name, other] for name in block} for other in others}
            for pair in touching:
                del self.entries[pair]
            for other in others:
                gains = {name: dot(inverse[name], columns[other]) for name in block}
                factor |= {(name, other): gain for name, gain in gains.items()}
                for later in others:
                    if other <= later:
                        self.add(other, later, -dot(gains, columns[later]))
            factor |= {(a, b): inverse[a][b] for a in block for b in block if a <= b}
        return {pair: value for pair, value in factor.items() if not is_zero(value)}

    def _inverse(self, block: tuple[str, ...]) -> dict[str, Vector]:
        if len(block) == 1:
            return {block[0]: {block[0]: 1 / self[block[0], block[0]]}}
        a, b = block
        scale = 1 / (self[a, a] * self[b, b] - self[a, b] * self[a, b])
        cross = -self[a, b] * scale
        return {a: {a: self[b, b] * scale, b: cross}, b: {a: cross, b: self[a, a] * scale}}


def forward(pivots: Pivots, factor: Factor, right: Vector) -> tuple[Vector, Vector]:
    """Eliminate from a right-hand side.

    Returns:
        The reduced side, whose entries outside the pivots are the parent's; and the pivots'
        solution if all later unknowns were zero.
    """
    right, partial = dict(right), {}
    for block in pivots:
        for (name, other), gain in factor.items():
            if name in block and other not in block:
                right[other] = right.get(other, 0.0) - gain * right.get(name, 0.0)
        for name in block:
            inverse = {b: factor.get((min(name, b), max(name, b)), 0.0) for b in block}
            partial[name] = dot(inverse, right)
    return right, partial


def backward(pivots: Pivots, factor: Factor, partial: Vector, known: Vector) -> Vector:
    """The pivots' solution, given the parent's unknowns."""
    solution = dict(known)
    for block in reversed(pivots):
        for name in block:
            gains = {b: gain for (a, b), gain in factor.items() if a == name and b not in block}
            solution[name] = partial[name] - dot(gains, solution)
    return {name: solution[name] for block in pivots for name in block}
