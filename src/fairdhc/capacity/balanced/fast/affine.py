"""First-order expansions in a bus's variables, for use while recording a kernel."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from fairdhc.jit import Mask, Value, is_zero, where

Vector = dict[str, Value]
"""A sparse vector over named variables."""


@dataclass(frozen=True)
class Affine:
    """A value and its gradient."""

    value: Value
    gradient: Vector = field(default_factory=dict)

    @classmethod
    def variable(cls, name: str, value: Value) -> Affine:
        """An independent variable."""
        return cls(value, {name: 1.0})

    def __add__(self, other: Affine | Value) -> Affine:
        if not isinstance(other, Affine):
            return Affine(self.value + other, self.gradient)
        return Affine(self.value + other.value, added(self.gradient, other.gradient))

    __radd__ = __add__

    def __sub__(self, other: Affine | Value) -> Affine:
        return self + -other

    def __rsub__(self, other: Value) -> Affine:
        return -self + other

    def __neg__(self) -> Affine:
        return self * -1.0

    def __mul__(self, factor: Value) -> Affine:
        return Affine(self.value * factor, added({}, self.gradient, factor))

    __rmul__ = __mul__


def added(first: Mapping[str, Value], second: Mapping[str, Value], factor: Value = 1.0) -> Vector:
    """`first + factor * second`, without the entries known to be zero."""
    total = dict(first)
    for name, value in second.items():
        total[name] = total.get(name, 0.0) + factor * value
    return {name: value for name, value in total.items() if not is_zero(value)}


def dot(first: Mapping[str, Value], second: Mapping[str, Value]) -> Value:
    """The inner product."""
    return sum((value * second[name] for name, value in first.items() if name in second), 0.0)


def choose(mask: Mask | bool, yes: Affine, no: Affine) -> Affine:
    """`yes` in the lanes where the mask holds, else `no`."""
    gradient = {
        name: where(mask, yes.gradient.get(name, 0.0), no.gradient.get(name, 0.0))
        for name in {**yes.gradient, **no.gradient}
    }
    return Affine(where(mask, yes.value, no.value), gradient)
