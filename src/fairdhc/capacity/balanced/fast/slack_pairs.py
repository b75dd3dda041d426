"""Slack and multiplier pairs, and the sums over them that steer the interior-point method."""

from typing import NamedTuple

from fairdhc.jit import Trace, Value, is_zero, magnitude, maximum, minimum, where


class Pair(NamedTuple):
    """At the optimum `s * z` equals `weight`.

    That is zero for an inequality. A term `weight * log(size)` in the objective is the same as
    the inequality `size >= 0` with a barrier that never falls below `weight`.
    """

    s: Value
    z: Value
    weight: Value


class Target(NamedTuple):
    """What the corrector aims at: a barrier, and how far it trusts the predictor's step."""

    barrier: Value
    trust: Value

    def aim(self, ds: Value, dz: Value, weight: Value = 0.0) -> Value:
        """The linearised `s * z`, less its weight, that makes up for the predictor's `ds * dz`."""
        second_order = self.trust * ds * dz
        # Aiming a logarithm's pair far below its weight would jam its multiplier against zero.
        return self.barrier - where(weight > 0, minimum(second_order, 0.5 * weight), second_order)


class Progress:
    """Sums over all pairs in one iteration."""

    def __init__(self, k: Trace) -> None:
        self.gap, self.pairs, self.infeasibility, self.imbalance = (k.cell() for _ in range(4))
        self.off_weight, self.second_order = k.cell(), k.cell()
        self.steepest = {"s": k.cell(), "z": k.cell()}

    def note(self, pair: Pair, residual: Value) -> None:
        """Count a pair before the step, with the scaled residual of its inequality."""
        product = pair.s * pair.z
        self.gap.add(_unweighted(pair, product))
        self.pairs.add(_unweighted(pair, 1.0))
        self.off_weight.add(where(pair.weight > 0, magnitude(product - pair.weight), 0.0))
        self.infeasibility.add(magnitude(residual))

    def longest(self, part: str, fraction: Value) -> Value:
        """The step, at most 1, that takes all `s` or all `z` this fraction of the way to zero."""
        return fraction / maximum(-self.steepest[part].get(), fraction)

    def bound_step(self, pair: Pair, ds: Value, dz: Value, per_s: Value, per_z: Value) -> None:
        """Count a pair's step: how soon it reaches zero, and what it does to the gap."""
        for part, fall in (("s", ds * per_s), ("z", dz * per_z)):
            self.steepest[part].set(minimum(self.steepest[part].get(), fall))
        self.second_order.add(_unweighted(pair, ds * dz))


def _unweighted(pair: Pair, value: Value) -> Value:
    return value if is_zero(pair.weight) else where(pair.weight > 0, 0.0, value)
