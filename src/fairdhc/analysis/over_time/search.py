"""Column generation: limits at a series of prices, and the most even mix of them."""

from typing import NamedTuple

import numpy as np

from fairdhc.analysis._arrays import Floats
from fairdhc.analysis.over_time.mix import even_mix
from fairdhc.analysis.over_time.year import PRICE_RANGE, Steps, Year, lost_share
from fairdhc.capacity import Envelope

# The prices are sought on a sample: one congested step in so many, but at least so many steps.
_STRIDE, _SAMPLE_STEPS = 10, 200
# Steps are dealt into groups, each of which mixes its answers in its own way.
_GROUPS = 32
_SAMPLE_ROUNDS = 18
# Rounds on all congested steps follow: as many as take so many solves, within these bounds.
_SOLVES, _WHOLE_ROUNDS = 15_000, (4, 14)
# The mix's prices leap about, so each round goes only this part of the way to them.
_PULL = 0.5
_SEARCH_LEVELS, _FINAL_LEVELS = 4, 60
_GOLDEN = (5**0.5 - 1) / 2


class Answer(NamedTuple):
    """The limits of one group of steps at one `price`: some rows of an envelope."""

    group: int
    steps: Steps
    envelope: Envelope
    rows: slice
    price: Floats
    curtailed_mwh: Floats

    @property
    def limit_mw(self) -> Floats:
        """The (step, node) limits; zero where the solver failed."""
        return np.nan_to_num(self.envelope.export_limit_mw[self.rows])


def even_answers(year: Year, whole: Envelope, congested: Steps) -> list[list[tuple[float, Answer]]]:
    """For each group of the `congested` steps, the answers to mix, with their weights."""
    available, curtailed = year.energies(whole.export_limit_mw)
    energy = available.sum(axis=0)
    per_mwh = lost_share(energy, np.ones_like(energy))
    # What the caps on export take at the other steps.
    elsewhere = np.delete(curtailed, congested, axis=0).sum(axis=0)
    ranked = congested[np.argsort(curtailed[congested].sum(axis=1), kind="stable")]
    stride = int(np.clip(len(ranked) // _SAMPLE_STEPS, 1, _STRIDE))
    chosen = slice(stride // 2, None, stride)
    sample, rest = _Batch(year, ranked[chosen], 0), _Batch(year, np.delete(ranked, chosen), _GROUPS)
    answers: list[Answer] = []

    def mixed(price: Floats, scale: float, levels: int) -> tuple[Floats, Floats]:
        group = np.array([answer.group for answer in answers])
        lost = scale * np.array([answer.curtailed_mwh for answer in answers])
        mix = even_mix((lost + elsewhere / len(set(group))) * per_mwh, group, levels)
        # The price of a share becomes that of energy, which is dearer at a small node.
        target = np.exp(mix.log_price) * per_mwh
        price = (1 - _PULL) * price / price.sum() + _PULL * target / target.sum()
        return mix.weight, np.maximum(price, price.max() / PRICE_RANGE)

    price: Floats = np.ones(len(energy))
    for _ in range(_SAMPLE_ROUNDS):
        answers += sample.answers(price)
        weight, price = mixed(price, len(ranked) / len(sample.steps), _SEARCH_LEVELS)
    # The other steps take the sample's prices, each about as often as its mix uses them.
    draws = np.arange(len(rest.steps)) * _GOLDEN % 1
    drawn = np.searchsorted(weight.cumsum(), draws * weight.sum(), side="right")
    answers += rest.answers(np.array([answer.price for answer in answers])[drawn])
    answers += sample.answers(price)
    for _ in range(np.clip(_SOLVES // len(ranked), *_WHOLE_ROUNDS)):
        price = mixed(price, 1, _SEARCH_LEVELS)[1]
        answers += sample.answers(price) + rest.answers(price)
    weight = mixed(price, 1, _FINAL_LEVELS)[0]
    used: dict[int, list[tuple[float, Answer]]] = {}
    for index in np.flatnonzero(weight):
        used.setdefault(answers[index].group, []).append((weight[index], answers[index]))
    return list(used.values())


class _Batch:
    """Steps that are solved together, whose groups are numbered from `first`."""

    def __init__(self, year: Year, steps: Steps, first: int) -> None:
        self.steps, self._first, self._year = steps, first, year.at(steps)

    def answers(self, price: Floats) -> list[Answer]:
        if not self.steps.size:
            return []
        envelope = self._year.priced(price)
        # A step that the solver failed on must not look like one without loss.
        lost = self._year.energies(np.nan_to_num(envelope.export_limit_mw))[1]
        groups = [slice(start, None, _GROUPS) for start in range(min(_GROUPS, len(lost)))]
        return [
            Answer(number, self.steps[rows], envelope, rows, price, lost[rows].sum(axis=0))
            for number, rows in enumerate(groups, self._first)
        ]
