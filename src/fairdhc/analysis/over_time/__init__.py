"""Fairness over time: rules that share the curtailment of a year. See `docs/over_time.md`."""

from fairdhc.analysis.over_time.hindsight import even, fixed, least
from fairdhc.analysis.over_time.joint import joint_size
from fairdhc.analysis.over_time.live import RunningSums, next_limits, online
from fairdhc.analysis.over_time.year import Year, losses

RULES = ("fixed", "per_step", "least", "even", "online")

__all__ = [
    "RULES",
    "RunningSums",
    "Year",
    "even",
    "fixed",
    "joint_size",
    "least",
    "losses",
    "next_limits",
    "online",
]
