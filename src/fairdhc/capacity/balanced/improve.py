"""Further solves that may give a larger box. Each counts only where its safe part is better."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fairdhc.capacity.balanced.engines import solve_problem
from fairdhc.capacity.balanced.guarantee.separate_branches import safe_sizes
from fairdhc.capacity.balanced.problem import EXPORT, Answer, Problem
from fairdhc.grid.balanced.feeder import Floats
from fairdhc.settings import Settings, ratio_at

_ROUNDS = 8
_WORTHWHILE = 1e-4
_NARROWER_POWER_FACTORS = (0.8, 0.85, 0.9, 0.95, 0.98, 1.0)


class Best:
    """The best answer so far, and the part of its box that the guarantee will keep.

    `floor` is the import that export must be fitted around.
    """

    def __init__(
        self, problem: Problem, answer: Answer, settings: Settings, floor: Floats | None
    ) -> None:
        self._problem, self._settings, self.answer = problem, settings, answer
        self._floor, self._rows = floor, _solved(answer, problem.rows)
        self._safe = self._safe_part(answer, self._rows)

    def _safe_part(self, answer: Answer, rows: NDArray[np.int64]) -> Floats:
        if not (self._settings.guarantee and self._problem.sign == EXPORT):
            return answer.size.copy()
        return safe_sizes(self._problem, rows, answer, floor=self._floor)[0].size

    def _offer(self, new: Answer, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        """Keep the new answer where it is better. Returns the steps where it is clearly so."""
        safe = self._safe_part(new, rows)
        before, after = (self._problem.objective(size)[rows] for size in (self._safe, safe))
        better, best = rows[after > before], self.answer
        self._safe[better], best.size[better] = safe[better], new.size[better]
        best.ratio[better], best.binding[better] = new.ratio[better], new.binding[better]
        best.status[better] |= new.status[better]
        return rows[after > before * (1 + _WORTHWHILE)]

    def narrow_power_factor(self) -> None:
        """Try narrower ranges where the guarantee had to shrink the box.

        (P1) may have one node absorb reactive power on behalf of another, which is of no use
        when the first does not export.
        """
        problem, rows = self._problem, self._rows
        latest = self.answer.size
        for limit in map(ratio_at, _NARROWER_POWER_FACTORS):
            # No narrower range can beat the unshrunk answer of a wider one.
            hope, have = (problem.objective(size)[rows] for size in (latest, self._safe))
            rows = rows[hope > have]
            if len(rows) and limit < problem.ratios[1]:
                narrower = replace(problem, ratios=(-limit, limit), rows=rows)
                new = solve_problem(narrower, self._settings.engine)
                rows, latest = _solved(new, rows), new.size
                self._offer(new, rows)

    def refine(self) -> None:
        """Build the tangents again at the answer, and solve again, until that gains nothing."""
        problem, rows = self._problem, self._rows
        for _ in range(_ROUNDS):
            tangent = problem.flow_at(problem.sign * self._safe, self.answer.ratio, rows=rows)
            rows = rows[~np.isnan(tangent.v[rows, 0])]
            if not len(rows):
                return
            new = solve_problem(replace(problem, tangent=tangent, rows=rows), self._settings.engine)
            rows = self._offer(new, _solved(new, rows))


def _solved(answer: Answer, rows: NDArray[np.int64]) -> NDArray[np.int64]:
    return rows[~np.isnan(answer.size[rows, 0])]
