"""The rules that know the whole year: `fixed`, `least` and `even`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fairdhc.analysis._arrays import Floats
from fairdhc.analysis.over_time.mix import even_mix
from fairdhc.analysis.over_time.year import PRICE_RANGE, Steps, Year, losses, lost_share, overlaid
from fairdhc.capacity import Envelope
from fairdhc.errors import InputError

# The congested steps are dealt into batches, each a sample of the year that is solved at one price.
_BATCH_STEPS = 128
_MOST_BATCHES = 16
# A batch's steps are dealt into groups, each of which mixes its answers in its own way.
_GROUPS = 48
_LEAST_GROUPS = 6
# The first batch alone is solved so many times, and then all batches so many times each.
_FIRST_ROUNDS = 20
_PASSES = 3
_LEAST_ROUNDS = 50
# An answer that no mix has used for so many rounds is forgotten.
_MEMORY = 15
_SEARCH_LEVELS = 5
_FINAL_LEVELS = 60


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
    if not congested.size:
        return whole
    answers, weight = _search(year, whole, congested)
    used: dict[int, list[tuple[float, _Answer]]] = {}
    for answer, part in zip(answers, weight, strict=True):
        if part:
            used.setdefault(answer.group, []).append((part, answer))
    pure = [mix[0][1] for mix in used.values() if len(mix) == 1]
    parts = [(answer.steps, answer.envelope, answer.rows) for answer in pure]
    if mixed := [mix for mix in used.values() if len(mix) > 1]:
        steps = np.concatenate([mix[0][1].steps for mix in mixed])
        box = np.vstack([sum(part * answer.limit_mw for part, answer in mix) for mix in mixed])
        some = year.at(steps)
        parts.append((steps, some.proven(np.minimum(box, some.wanted_mw)), slice(None)))
    return overlaid(whole, parts)


class _Answer(NamedTuple):
    """The limits of one group of steps at one price: some rows of its batch's envelope."""

    group: int
    steps: Steps
    envelope: Envelope
    rows: slice
    curtailed_mwh: Floats

    @property
    def limit_mw(self) -> Floats:
        return np.nan_to_num(self.envelope.export_limit_mw[self.rows])


def _search(year: Year, whole: Envelope, congested: Steps) -> tuple[list[_Answer], Floats]:
    """Column generation: answers at a series of prices, and their weights in the most even mix."""
    available, curtailed = year.energies(whole.export_limit_mw)
    energy, solved = available.sum(axis=0), available.any(axis=1, keepdims=True)
    per_mwh = lost_share(energy, np.ones_like(energy))
    # What the caps on export take at the other steps.
    elsewhere = np.delete(curtailed, congested, axis=0).sum(axis=0)
    ranked = congested[np.argsort(curtailed[congested].sum(axis=1), kind="stable")]
    count = int(np.clip(len(ranked) // _BATCH_STEPS, 1, _MOST_BATCHES))
    batches = [ranked[(first + count // 2) % count :: count] for first in range(count)]
    groups = max(_GROUPS // count, _LEAST_GROUPS)
    passes = max(_PASSES, (_LEAST_ROUNDS - _FIRST_ROUNDS) // count)

    answers: list[_Answer] = []
    idle = np.zeros(0, int)
    prices = _Prices(len(energy))
    # A share's price becomes a price for energy, which is dearer at a small node.
    log_per_mwh = np.log(np.where(energy > 0, per_mwh, per_mwh.max() or 1.0))
    schedule = [0] * _FIRST_ROUNDS + [*range(count)] * passes
    for turn, batch in enumerate(schedule, 1):
        steps = batches[batch]
        some = year.at(steps)
        envelope = some.priced(np.exp(prices.log))
        lost = some.energies(np.nan_to_num(envelope.export_limit_mw))[1] * solved[steps]
        for group in range(min(groups, len(steps))):
            rows = slice(group, None, groups)
            number = batch * groups + group
            answers.append(_Answer(number, steps[rows], envelope, rows, lost[rows].sum(axis=0)))
        # Until all batches have been solved, those that have stand for the rest.
        member = np.array([answer.group for answer in answers])
        scale = count / len(np.unique(member // groups))
        lost = scale * np.array([answer.curtailed_mwh for answer in answers])
        share = (lost + elsewhere / len(np.unique(member))) * per_mwh
        mix = even_mix(share, member, _SEARCH_LEVELS if turn < len(schedule) else _FINAL_LEVELS)
        prices.move_towards(mix.log_price + log_per_mwh)
        idle = np.where(mix.weight > 0, 0, np.pad(idle, (0, len(answers) - len(idle))) + 1)
        kept = idle <= max(_MEMORY, _PASSES * count)
        answers = [answer for answer, keep in zip(answers, kept, strict=True) if keep]
        idle, weight = idle[kept], mix.weight[kept]
    return answers, weight


class _Prices:
    """Log prices that follow the mix's, which leap about, in strides that shrink at each turn."""

    def __init__(self, nodes: int) -> None:
        self.log = np.zeros(nodes)
        self._stride, self._way = np.full(nodes, 0.5), np.zeros(nodes)

    def move_towards(self, target: Floats) -> None:
        gap = target - self.log
        gap -= np.average(gap, weights=np.exp(target - target.max()))
        way = np.sign(gap)
        self._stride = (self._stride * np.where(way * self._way < 0, 0.6, 1.25)).clip(0.01, 1.0)
        self._way = way
        self.log += (gap / 2).clip(-self._stride, self._stride)
        self.log = np.maximum(self.log - self.log.max(), -np.log(PRICE_RANGE))


def worst_share(year: Year, limit_mw: Floats) -> float:
    """The share of its energy that the worst-off node loses."""
    return float(lost_share(*losses(year, limit_mw)).max())
