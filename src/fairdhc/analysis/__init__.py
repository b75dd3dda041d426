"""What a hosting capacity is worth: fairness, static limits, curtailment, carbon and profit.

Pure functions over arrays, after Aydin, Holt and Almassalkhi. `docs/method.md` has the formulas.
"""

from fairdhc.analysis.curtailment import pv_power
from fairdhc.analysis.economics import Finance, Region, evaluate, sweep
from fairdhc.analysis.fairness import jain_index, spatial_fairness, temporal_fairness
from fairdhc.analysis.over_time import RunningSums, next_limits
from fairdhc.analysis.static import static_limit
from fairdhc.analysis.summaries import summarise_study, sweep_study

__all__ = [
    "Finance",
    "Region",
    "RunningSums",
    "evaluate",
    "jain_index",
    "next_limits",
    "pv_power",
    "spatial_fairness",
    "static_limit",
    "summarise_study",
    "sweep",
    "sweep_study",
    "temporal_fairness",
]
