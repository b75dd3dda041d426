"""Limits on an unbalanced feeder, proven for the whole box; see docs/three_phase.md."""

from fairdhc.capacity.three_phase.solve import phase_capacity

__all__ = ["phase_capacity"]
