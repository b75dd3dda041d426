"""Times the compiled engine and the peers on the same steps, and compares their answers."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from cases import Case

from fairdhc.capacity import Scenario, Settings, hosting_capacity
from fairdhc.capacity.balanced.engines import solve_problem
from fairdhc.capacity.balanced.layout import layout_of
from fairdhc.capacity.balanced.problem import Problem, problem_of
from fairdhc.capacity.balanced.reference import model_of
from fairdhc.capacity.balanced.solve import block_length
from fairdhc.capacity.balanced.steps import steps_of
from fairdhc.capacity.scenario import demand_shares
from fairdhc.check.balanced.model import Model

# The loosest settings at which each peer is within 0.1 kW a node on IEEE-37.
PEERS: dict[str, dict[str, Any]] = {
    "Clarabel": {"solver": "CLARABEL"},
    "SCS": {"solver": "SCS", "eps_abs": 1e-6, "eps_rel": 1e-6, "time_limit_secs": 5},
}
OBJECTIVE_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Timing:
    """Seconds per step. `missed` counts the steps at which a peer fell short of its tolerance."""

    total: float
    inside: float
    missed: int
    objective_error: float


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The median processor time of this thread."""
    times = []
    for _ in range(repeats):
        start = time.thread_time()
        work()
        times.append(time.thread_time() - start)
    return float(np.median(times))


def _problem(case: Case, scenario: Scenario, sign: int, block: slice) -> Problem:
    feeder = case.feeder
    layout = layout_of(feeder, feeder.leaves)
    demands = (case.demand_mw[block], case.demand_mvar[block])
    steps = steps_of(layout, *(demand / -feeder.base_mva for demand in demands))
    share = demand_shares(feeder.load_mw[np.newaxis, layout.der_bus])
    return problem_of(steps, sign, scenario, share, "soc")


def ours(case: Case, scenario: Scenario, sign: int) -> float:
    """Seconds per solved step for one direction of (P1), the base power flow included."""
    length = block_length(case.feeder)

    def work() -> int:
        count = 0
        for start in range(0, len(case.demand_mw), length):
            problem = _problem(case, scenario, sign, slice(start, start + length))
            solve_problem(problem, "fast")
            count += len(problem.rows)
        return count

    solved = work()  # This also compiles.
    return seconds(work) / solved


def peer(case: Case, scenario: Scenario, sign: int, name: str, steps: int) -> Timing:
    """The parametrised model, built and solved once before the clock starts, with warm starts.

    The base power flow is given to the peer for free.
    """
    problem = _problem(case, scenario, sign, slice(0, 8 * steps))
    rows, expected = problem.rows[: steps + 1], solve_problem(problem, "fast").size
    model, found = model_of(problem), expected.copy()
    total = inside = missed = 0
    for step in rows:
        start = time.thread_time()
        model.load(problem, step)
        if reached := model.solve(warm_start=True, ignore_dpp=False, **PEERS[name]):
            found[step] = model.size()
        if step != rows[0]:
            spent = time.thread_time() - start
            total += spent
            # The solver reports wall time, which on a busy machine includes waiting.
            inside += min(model.problem.solver_stats.solve_time, spent)
            missed += not reached
    return Timing(
        total / (len(rows) - 1),
        inside / (len(rows) - 1),
        missed,
        float(np.abs(problem.objective(found)[rows] / problem.objective(expected)[rows] - 1).max()),
    )


def whole_step(case: Case, scenario: Scenario, settings: Settings, **more: Any) -> float:
    """Seconds per step of the public function: both directions, and whatever the settings add."""
    feeder = case.feeder

    def work() -> None:
        hosting_capacity(
            feeder,
            feeder.leaves,
            scenario,
            case.demand_mw,
            case.demand_mvar,
            weight_demand_mw=feeder.load_mw,
            settings=settings,
            **more,
        )

    work()
    return seconds(work) / len(case.demand_mw)


def power_flow_floor(case: Case) -> float:
    """Seconds per step of one batch power flow in power-grid-model."""
    model, demand = Model(case.feeder, flows=False), case.demand_mw + 1j * case.demand_mvar
    return seconds(lambda: model.solve(demand)) / len(demand)
