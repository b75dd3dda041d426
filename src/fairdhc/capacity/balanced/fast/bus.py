"""One bus's data and its share of the (P1) equations, for use while recording a kernel."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from fairdhc.capacity.balanced.fast.affine import Affine, Vector, choose
from fairdhc.grid.balanced.network import downward
from fairdhc.jit import Index, Saved, Trace, Value, maximum, minimum, sqrt, where


class Proxy(NamedTuple):
    """An upper and a lower bound. They are one object in a model that keeps only one side."""

    up: Affine
    dn: Affine

    def times(self, factor: Value) -> Proxy:
        """Bounds on a multiple of either sign."""
        if self.up is self.dn:
            both = self.up * factor
            return Proxy(both, both)
        positive, negative = maximum(factor, 0.0), minimum(factor, 0.0)
        return Proxy(
            self.up * positive + self.dn * negative, self.dn * positive + self.up * negative
        )

    def plus(self, other: Proxy | Affine | Value) -> Proxy:
        """Bounds on a sum."""
        up, dn = other if isinstance(other, Proxy) else (other, other)
        if self.up is self.dn and up is dn:
            both = self.up + up
            return Proxy(both, both)
        return Proxy(self.up + up, self.dn + dn)

    def larger(self) -> Affine:
        """The bound with the larger magnitude."""
        if self.up is self.dn:
            return self.up
        return choose(self.up.value + self.dn.value > 0, self.up, self.dn)


class Der(NamedTuple):
    """The active and reactive injection of a bus's DER."""

    p: Affine = Affine(0.0)
    q: Affine = Affine(0.0)


class Convex(NamedTuple):
    """A convex function to second order: its Hessian is `scale * sum(d d')` over `directions`."""

    linear: Affine
    scale: Value = 0.0
    directions: tuple[Vector, ...] = ()


def quotient(P: Affine, Q: Affine, v: Affine) -> Convex:
    """(P^2 + Q^2) / v."""
    inverse = 1 / v.value
    a, b = P.value * inverse, Q.value * inverse
    gradient = (P * (2 * a) + Q * (2 * b) - v * (a * a + b * b)).gradient
    linear = Affine(a * P.value + b * Q.value, gradient)
    return Convex(linear, 2 * inverse, ((P - v * a).gradient, (Q - v * b).gradient))


def reverse_excess(k: Trace, i: Index, P: Proxy, Q: Proxy, v: Proxy) -> list[Convex]:
    """Functions that are at most zero if the bus keeps the limit of `Problem.reversal`."""
    sign, per, one_way = k.table("sign"), k.read("per_reverse", i), k.read("one_way", i) > 0
    along = P.times(sign).up
    reverse = choose(along.value > 0, along, Affine(0.0))
    found = []
    for reactive in Q[: 1 if Q.up is Q.dn else 2]:
        current = quotient(reverse, reactive, v.dn)
        excess = choose(one_way, along * sqrt(per), current.linear * per - 1.0)
        found.append(Convex(excess, where(one_way, 0.0, current.scale * per), current.directions))
    return found


@dataclass(frozen=True)
class BusData:
    """The values of `Problem.arguments` at one bus; `a` and `b` are P/v and Q/v at the tangent."""

    r: Value
    x: Value
    shunt_p: Value
    shunt_q: Value
    p_least: Value
    p_most: Value
    q_least: Value
    q_most: Value
    a: Value
    b: Value
    v_0: Value
    v_low: Value
    v_high: Value
    per_rating: Value

    def flows(self, P: Proxy, Q: Proxy, v: Proxy, der: Der) -> tuple[Proxy, Proxy]:
        """The bus's flows, from the sums that its children send and the DER's injection."""

        def own(injection: Affine, most: Value, least: Value) -> Proxy | Affine:
            return injection + most if most is least else Proxy(injection + most, injection + least)

        return (
            P.plus(v.times(self.shunt_p)).plus(own(der.p, self.p_most, self.p_least)),
            Q.plus(v.times(self.shunt_q)).plus(own(der.q, self.q_most, self.q_least)),
        )

    def tangent(self, P: Proxy, Q: Proxy, v: Proxy) -> Proxy:
        """Bounds on the tangent of the squared current. The lower one is the paper's `l-`."""
        slope = -(self.a * self.a + self.b * self.b)
        from_v = v.times(slope) if v.up is v.dn else Proxy(v.dn * slope, v.up * slope)
        return P.times(2 * self.a).plus(Q.times(2 * self.b)).plus(from_v)

    def current_pieces(self, bound: str, P: Proxy, Q: Proxy, v: Proxy) -> list[Convex]:
        """Smooth functions whose largest is the paper's `l+`."""
        if bound == "soc":
            return [quotient(one, other, v.dn) for one, other in product(P, Q)]
        l_0 = (self.a * self.a + self.b * self.b) * self.v_0
        change = (self.tangent(P, Q, v).up - l_0) * 2
        pieces = [Convex(change + l_0), Convex(l_0 - change)]
        for one, other, w in product(P, Q, v):
            piece = quotient(one - w * self.a, other - w * self.b, Affine(self.v_0 * 0.5))
            pieces.append(piece._replace(linear=piece.linear + l_0))
        return pieces

    def branch(self, P: Affine, Q: Affine, current: Affine) -> tuple[Affine, Affine, Affine]:
        """What arrives at the parent, and the rise in `v` from the parent to the bus."""
        r, x = self.r, self.x
        rise = P * (2 * r) + Q * (2 * x) - current * (r * r + x * x)
        return P - current * r, Q - current * x, rise


class Buses:
    """Copies the per-step data of all buses into scratch memory, where reading is cheap."""

    def __init__(self, k: Trace, *, sides: str, shunts: bool, ratings: bool) -> None:
        ends = [{"+": "most", "-": "least"}[side] for side in sides]
        self._ends = {"most": ends[0], "least": ends[-1]}  # One side takes its own end for both.
        names = ["v_low", "v_high", *(f"{name}_{end}" for name in "pq" for end in ends)]
        self._k, self._shunts = k, shunts
        self._saved: Saved[str] = Saved(k.field)
        for i in downward(k):
            v_0 = k.read("tangent_v", i)
            inverse = 1 / v_0
            self._saved[i] = {
                **{name: k.read(name, i) for name in names},
                "a": k.read("tangent_P", i) * inverse,
                "b": k.read("tangent_Q", i) * inverse,
                "v_0": v_0,
                "per_rating": k.read("per_rating", i) if ratings else 0.0,
            }

    def __getitem__(self, i: Index) -> BusData:
        k, saved = self._k, self._saved[i]
        saved |= {
            f"{n}_{end}": saved[f"{n}_{kept}"] for n in "pq" for end, kept in self._ends.items()
        }
        return BusData(
            r=k.table("r", i),
            x=k.table("x", i),
            shunt_p=-k.table("g", i) if self._shunts else 0.0,
            shunt_q=k.table("b", i) if self._shunts else 0.0,
            **saved,
        )
