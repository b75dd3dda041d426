"""What each job asks of a scheduler: memory, run time, and whether it shares a submission.

The costs are fitted to the workflow benchmark on IEEE-37 and ``case1197``. None of this enters a
result, so changing it reruns nothing.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from fairdhc.config.chunks import chunk_count, expected_steps, most_phase_steps, step_seconds

_BASE_MB = 300
_MB_PER_BUS = 0.2
_SOLVER_MB_PER_BUS = 1.0  # allowance for cvxpy's copy of the problem
_PHASE_MB = 300  # the kernels and the nodal equations
_MB_PER_PAIR = 200e-6  # of a customer and a bus or a customer: dense sensitivities
_MB_PER_STEP = 400e-6
_MB_PER_FILE_MB = 10  # allowance for a raw series while it is parsed
_SNAKEMAKE_MB = 300  # a submitted job also holds two Snakemake processes
_MEMORY_MARGIN = 1.5

_START_MINUTES = 5  # Python starts slowly from a shared file system
_TIME_MARGIN = 4  # for slower nodes, and for steps that the guarantee must shrink
_SHORT_SECONDS = 30  # a shorter job is not worth a submission of its own
_SAMPLED_SOLVES = 2000  # allowance for a rule that solves a sample of steps again
_PHASE_SAMPLED_SOLVES = 200
_PHASE_FLOW_SHARE = 0.5  # of a step's solve, for a rule that runs power flows at every step
_THINNED_BUS_STEPS = 2_000_000
_VARIANT_SOLVES = 15  # five variants, each up to three times as slow as a plain step
_VARIANTS_MB = 600
# Sharing over time: the share of steps that is congested, and how often `even` solves them.
_CONGESTED, _SEARCH_STEPS, _SEARCH_ROUNDS, _PASSES = 1 / 3, 128, 50, 3
_PROOFS_PER_REQUEST = 10  # allowance, in solves of each step, for three bisections
_YEAR_MB_PER_BUS_STEP = 200e-6


@dataclass(frozen=True)
class _Cost:
    """A rule's time for each bus and step of one cube (µs), and how many cubes a job reads."""

    microseconds: float
    cubes: Literal["one", "case", "all"] = "one"
    group: str | None = None
    solves: bool = False
    flows: bool = False  # runs power flows at every step
    thinned: bool = False  # holds several variants of an option, on a bounded number of steps
    searches: int | None = None  # holds the whole period, and runs `even` so many times


# A group never holds two rules with an outside job between them, so it cannot wait for itself.
_COSTS = {
    "demand_and_solar": _Cost(0.15),
    "hosting_capacity": _Cost(0.0, group="cubes", solves=True),
    "join_chunks": _Cost(0.15, group="joins"),
    "join_scenarios": _Cost(0.15, "case", "summaries"),
    "guarantee_summary": _Cost(0.1, "all", "summaries", solves=True),
    "capacity_summary": _Cost(0.15, "all", "summaries"),
    "energy_sweep": _Cost(0.15, "all", "summaries"),
    "sweep": _Cost(0.15, "all", "summaries"),
    "sensitivity": _Cost(0.35, "all", "summaries"),
    "schedules": _Cost(0.35, "all", "summaries"),
    "option_limits": _Cost(0.1, solves=True, thinned=True),
    "band_value": _Cost(0.1, "case", thinned=True),
    "forecast_breaks": _Cost(0.3, "case", thinned=True),
    "reactive_value": _Cost(0.3, "case", thinned=True),
    "rule_limits": _Cost(0.3, group="sharing", solves=True, searches=1),
    "joint_size": _Cost(1.0, solves=True, searches=6),
    "rule_losses": _Cost(0.5, searches=0),
    "answer_requests": _Cost(0.3, solves=True, searches=1),
    "check_requests": _Cost(2.5, flows=True),
    "check_rules": _Cost(10.0, flows=True),
    "check_box": _Cost(2.5, group="checks", flows=True),
    "check_dispatch": _Cost(1.4, "case", flows=True),
    "figure": _Cost(0.2, group="exhibits", solves=True),
    "table": _Cost(0.1, group="exhibits", solves=True),
}


class JobSizes:
    """The needs of a study's jobs, from its checked config and the feeder's number of buses.

    A number of `customers` means three phases.
    """

    def __init__(self, config: Mapping[str, Any], *, buses: int, customers: int = 0) -> None:
        self.buses, self.customers = buses, customers
        self.steps = expected_steps(config)
        self.chunks = chunk_count(config, buses=buses, customers=customers)
        self._step_seconds = step_seconds(config, buses=buses, customers=customers)
        priced = {**config, "guarantee": True, "refine": False}
        self._priced_seconds = step_seconds(priced, buses=buses, customers=customers)
        self._compiled = config["engine"] == "fast" or customers > 0
        self._requests = len(config.get("requests", ()))
        scenarios, cases = len(config["scenarios"]), len(config["demand_cases"])
        self._cubes = {"one": 1, "case": scenarios, "all": scenarios * cases}

    def seconds(self, rule: str) -> float:
        """The expected work (s) of one job, without starting Python and without a margin."""
        if rule == "hosting_capacity":
            return math.ceil(self.steps / self.chunks) * self._step_seconds
        if rule == "answer_requests":
            return self._requests * _PROOFS_PER_REQUEST * self.steps * self._priced_seconds
        if rule == "check_requests":
            return (3 + self._requests) * self.seconds("check_box")
        cost = _COSTS[rule]
        reading = 1e-6 * cost.microseconds * self.buses * self.steps * self._cubes[cost.cubes]
        if cost.searches:
            congested = _CONGESTED * self.steps
            search = _SEARCH_ROUNDS * min(congested, _SEARCH_STEPS) + _PASSES * congested
            return reading + cost.searches * (self.steps + search) * self._priced_seconds
        solves: float = min(self.steps, _SAMPLED_SOLVES) if cost.solves else 0
        if self.customers and cost.thinned:
            solves = _VARIANT_SOLVES * min(self.steps, most_phase_steps(self.customers))
        elif self.customers and cost.flows:
            solves = _PHASE_FLOW_SHARE * self.steps * self._cubes[cost.cubes]
        elif self.customers:
            solves = min(solves, _PHASE_SAMPLED_SOLVES)
        elif cost.solves and cost.thinned and self._compiled:
            solves = _VARIANT_SOLVES * min(self.steps, _THINNED_BUS_STEPS // self.buses)
        return reading + solves * self._step_seconds

    def over_time_seconds(self) -> float:
        """The expected work (s) of sharing curtailment over time; `even` stands for two rules."""
        return 2 * self.seconds("rule_limits") + self.seconds("joint_size")

    def memory_mb(self, rule: str, *, attempt: int = 1, file_mb: float = 0.0) -> int:
        """The memory to ask for. ``file_mb`` is the size of the raw files that the job parses."""
        per_bus = _MB_PER_BUS
        if _COSTS[rule].solves and not self._compiled:
            per_bus += _SOLVER_MB_PER_BUS
        peak = _BASE_MB + per_bus * self.buses + _MB_PER_STEP * self.steps
        if self.customers and (_COSTS[rule].solves or _COSTS[rule].flows or _COSTS[rule].thinned):
            peak += _PHASE_MB + _MB_PER_PAIR * self.customers * (self.buses + self.customers)
        if _COSTS[rule].searches is not None:
            peak += _YEAR_MB_PER_BUS_STEP * self.buses * self.steps
        peak += _MB_PER_FILE_MB * file_mb + _VARIANTS_MB * _COSTS[rule].thinned
        return 100 * math.ceil((_MEMORY_MARGIN * peak + _SNAKEMAKE_MB) / 100) * 2 ** (attempt - 1)

    def runtime_minutes(self, rule: str, *, attempt: int = 1) -> int:
        """The time limit to ask for. Like the memory, it doubles with each attempt."""
        minutes = _START_MINUTES + math.ceil(_TIME_MARGIN * self.seconds(rule) / 60)
        return minutes * 2 ** (attempt - 1)

    def resources(self, rule: str) -> dict[str, Callable[..., int]]:
        """The entries of a rule's ``resources:``. Snakemake passes their arguments by name."""

        def memory(wildcards: Any, attempt: int) -> int:
            return self.memory_mb(rule, attempt=attempt)

        def memory_to_parse(wildcards: Any, input: Any, attempt: int) -> int:
            return self.memory_mb(rule, attempt=attempt, file_mb=input.size_mb)

        def runtime(wildcards: Any, attempt: int) -> int:
            return self.runtime_minutes(rule, attempt=attempt)

        parses = rule == "demand_and_solar"
        return {"mem_mb": memory_to_parse if parses else memory, "runtime": runtime}

    def group(self, rule: str) -> str | None:
        """The group in which the rule's jobs are submitted, or None if each is long enough."""
        return _COSTS[rule].group if self.seconds(rule) < _SHORT_SECONDS else None
