"""Limits on an unbalanced feeder, proven for the whole box. docs/three_phase.md has the argument."""

from fairdhc.capacity.three_phase.solve import phase_capacity

__all__ = ["phase_capacity"]
