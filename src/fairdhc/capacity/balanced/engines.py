"""One interface to the compiled engine and the reference."""

import numpy as np

from fairdhc.capacity.balanced.fast.engine import solve_fast
from fairdhc.capacity.balanced.problem import Answer, Problem
from fairdhc.capacity.envelope import Status

_IDLE = 1e-8
_AT_CAP = 1 - 1e-5


def solve_problem(problem: Problem, engine: str) -> Answer:
    """Solve one direction of (P1). Steps that stay NaN could not be solved."""
    answer, rows = Answer.blank(problem), problem.rows
    solvers: tuple[str, ...] = (engine,)
    if engine == "fast":
        rows, solvers = solve_fast(problem, answer), ("clarabel", "scs")
        answer.status[rows] = Status.REFERENCE
    if len(rows):
        from fairdhc.capacity.balanced.reference import (
            solve_reference,  # cvxpy takes a second to import
        )

        solve_reference(problem, rows, answer, solvers)
    if problem.cap is not None:  # An interior point stops just short of its cap.
        np.copyto(answer.size, problem.cap, where=answer.size >= _AT_CAP * problem.cap)
    if problem.reactive == "free":  # The ratio of two roundings means nothing.
        idle = answer.size <= _IDLE * answer.size.sum(axis=1, keepdims=True)
        answer.ratio[:] = np.where(idle, 0.0, np.clip(answer.ratio, *problem.ratios))
    return answer
