"""The import that each node keeps, and the rest of the import box on top of it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fairdhc.capacity.balanced.engines import solve_problem
from fairdhc.capacity.balanced.fast.proxies import excess
from fairdhc.capacity.balanced.guarantee.reshape import Safe
from fairdhc.capacity.balanced.guarantee.separate_branches import safe_sizes
from fairdhc.capacity.balanced.problem import IMPORT, Answer, Problem, problem_of
from fairdhc.capacity.balanced.search import largest_scale
from fairdhc.capacity.balanced.steps import Steps
from fairdhc.capacity.scenario import SCENARIOS
from fairdhc.grid.balanced.feeder import Floats
from fairdhc.settings import Settings

# Import that sat exactly on a limit would leave the proof no room for any export.
_ROOM = 1e-3


def least_import(steps: Steps, wanted: float, settings: Settings) -> Safe:
    """Each node's `wanted` size or, where a limit forbids that, its share of what there is.

    The logarithmic objective under a cap gives just that: only nodes that press on a limit fall
    short, and none gets zero unless it would worsen a broken one.
    """
    nodes = steps.layout.nodes
    cap = np.full((1, nodes), wanted / (1 - 2 * _ROOM))
    problem = problem_of(steps, IMPORT, SCENARIOS["s3"], cap, settings.bound, cap=cap)
    answer = solve_problem(problem, settings.engine)
    size, limit = answer.size, problem.blame.copy()
    rows = np.flatnonzero(~np.isnan(size[:, 0]))
    pressing = rows[(size[rows] < cap).any(axis=1) & (limit[rows] == 0)]
    if len(pressing):
        limit[pressing] = excess(problem, pressing, answer)[1]
    if settings.guarantee:
        size, cause = safe_sizes(problem, rows, replace(answer, size=0 * size), size)[1]
        limit = np.where(limit > 0, limit, cause)
    return Safe(np.minimum(size * (1 - _ROOM), wanted), limit)


def raise_to(floor: Floats, problem: Problem, answer: Answer, engine: str) -> None:
    """Change an answer for import so that no node is below its (step, node) floor.

    Without a fairness constraint the floor joins the problem. With one the two may conflict, so
    the fair sizes are scaled down until they fit with the smallest raised to the floor.
    """
    answer.size[np.isnan(floor[:, 0])] = np.nan
    rows = np.flatnonzero((answer.size < floor).any(axis=1))
    if len(rows) and problem.cone == 1:
        new = solve_problem(replace(problem, floor=floor, rows=rows), engine)
        found = ~np.isnan(new.size[rows, 0])
        done, rows = rows[found], rows[~found]
        answer.size[done] = np.maximum(new.size[done], floor[done])
        answer.binding[done] = new.binding[done]
        answer.status[done] |= new.status[done]
    fair = answer.size.copy()

    def scaled(rows: NDArray[np.int64], factor: Floats) -> tuple[Floats, NDArray[np.int64]]:
        answer.size[rows] = np.maximum(floor[rows], fair[rows] * factor[:, np.newaxis])
        return excess(problem, rows, answer)

    if len(rows):
        factor, limit = largest_scale(
            scaled, rows, np.ones(len(rows)), most=1.0, relative=1e-6, absolute=1e-6
        )
        scaled(rows, factor)
        answer.binding[rows] = np.where(limit > 0, limit, answer.binding[rows])
