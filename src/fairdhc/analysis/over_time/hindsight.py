"""The rules that know the whole year: `fixed`, `least` and `even`."""

import numpy as np
from numpy.typing import ArrayLike

from fairdhc.analysis.over_time.search import even_answers
from fairdhc.analysis.over_time.year import Year, overlaid
from fairdhc.capacity import Envelope
from fairdhc.errors import InputError


def fixed(year: Year, static_mw: ArrayLike) -> Envelope:
    """The (node,) static limits at every step, scaled down at a step where they are not proven."""
    return year.proven(np.tile(np.asarray(static_mw, float), (len(year.pv_mw), 1)))


def least(year: Year, weight: ArrayLike | None = None) -> Envelope:
    """The limits that curtail the least energy in all, or the least of it times a (step,) weight.

    Nothing couples the steps here, so a weight that all nodes share changes no step's best limits.
    A step whose weight is zero or less is still given all that is safe: a limit obliges nobody.
    """
    if weight is not None and np.shape(weight) != year.pv_mw.shape[:1]:
        raise InputError(f"The weight needs one value for each of the {len(year.pv_mw)} steps")
    return year.priced(np.ones(len(year.nodes)))


def even(year: Year) -> Envelope:
    """The limits at which the worst-off node loses the lowest share, then the next, and so on."""
    whole, congested = year.screened()
    if not year.pv_mw[congested].any():
        return whole
    used = even_answers(year, whole, congested)
    pure = [mix[0][1] for mix in used if len(mix) == 1]
    parts = [(answer.steps, answer.envelope, answer.rows) for answer in pure]
    if mixed := [mix for mix in used if len(mix) > 1]:
        steps = np.concatenate([mix[0][1].steps for mix in mixed])
        box = np.vstack([sum(part * answer.limit_mw for part, answer in mix) for mix in mixed])
        some = year.at(steps)
        parts.append((steps, some.proven(np.minimum(box, some.wanted_mw)), slice(None)))
    return overlaid(whole, parts)
