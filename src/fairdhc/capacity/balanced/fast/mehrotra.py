"""The primal-dual interior-point iteration, with Mehrotra's predictor and corrector."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

from fairdhc.capacity.balanced.fast.slack_pairs import Progress, Target
from fairdhc.jit import Index, Mask, Trace, Value, maximum, minimum, where

# The gap and the imbalance (the Lagrangian's gradient) are relative to the objective.
GAP, IMBALANCE, INFEASIBILITY = 1e-9, 1e-7, 1e-9
FIRST_BARRIER = 3.0
"""The first `s * z` of every pair, in units of one node's mean part of the objective."""


class System(Protocol):
    """An iterate and its Newton system."""

    def factorise(self, progress: Progress) -> Value:
        """Measure the residuals, prepare the predictor, and give the objective's scale."""

    def substitute(self, target: Target | None, progress: Progress) -> None:
        """Find the step of the predictor (no target) or of the corrector."""

    def move(self, moving: Mask, length: dict[str, Value]) -> None:
        """Step the moving lanes: unknowns by `length["s"]`, multipliers by `length["z"]`."""


def iterate(k: Trace, system: System, most: int) -> Mask:
    """Run to convergence. Gives the lanes that converged."""
    done = k.cell()
    with k.repeat(most) as leave_if:
        progress = Progress(k)
        value = system.factorise(progress)
        gap = progress.gap.get()
        converged = (
            (gap + progress.off_weight.get() <= GAP * value)
            & (progress.imbalance.get() <= IMBALANCE * value)
            & (progress.infeasibility.get() <= INFEASIBILITY)
        )
        done.set(where(converged, 1.0, 0.0))
        moving = ~converged & (gap < math.inf)
        leave_if((~moving).all())

        system.substitute(None, progress)
        length = minimum(progress.longest("s", 1.0), progress.longest("z", 1.0))
        shrink = maximum(1 - length + length * length * progress.second_order.get() / gap, 0.0)
        wanted = maximum(minimum(shrink * shrink * shrink, 1.0) * gap, 0.1 * GAP * value)
        for cell in progress.steepest.values():
            cell.set(0.0)
        # After a short predictor step the full second-order term makes the method cycle.
        system.substitute(Target(wanted / progress.pairs.get(), trust=length), progress)
        fraction = 1 - minimum(maximum(gap / value, 1e-4), 0.1)
        system.move(moving, {part: progress.longest(part, fraction) for part in "sz"})
    return done.get() > 0


class Node(NamedTuple):
    """A DER node's injection per unit of size, and its part in the objective and the cone."""

    effect: Value
    gain: Value
    log_weight: Value
    per_share: Value

    @classmethod
    def read(cls, k: Trace, node: Index | int, first: Value, *, cone: bool) -> Node:
        """A node that may not move has no effect, and a cost that takes it from `first` to zero."""
        free, weight, log = k.read("free", node), k.read("weight", node), k.table("log")
        linear = weight * (1 - log)
        return cls(
            effect=free * k.table("sign"),
            gain=where(free > 0, linear, -linear - weight * log / first),
            log_weight=weight * log * free,
            per_share=free / k.read("share", node) if cone else 0.0,
        )

    def value(self, size: Value) -> Value:
        """Its part of the objective's scale."""
        return maximum(self.gain, 0.0) * size + self.log_weight


def first_slack(excess: Value, scale: Value) -> Value:
    """The true slack where the start satisfies the inequality, else a positive one."""
    return where(-excess > 0, -excess, 0.1 * scale + excess)
