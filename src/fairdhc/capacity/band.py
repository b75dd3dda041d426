"""Demand that is known only to lie within a band."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fairdhc.capacity.balanced.fast.proxies import proxies
from fairdhc.capacity.balanced.limits import Extremes, relax
from fairdhc.capacity.balanced.problem import EXPORT, problem_of
from fairdhc.capacity.balanced.steps import Injections, Steps
from fairdhc.capacity.scenario import SCENARIOS
from fairdhc.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class DemandBand:
    """The least and the greatest net demand, each as (step, bus) or (bus,).

    Each bus's active and reactive demand may lie anywhere in its range, whatever the others do.
    """

    low_mw: ArrayLike
    high_mw: ArrayLike
    low_mvar: ArrayLike
    high_mvar: ArrayLike

    @classmethod
    def around(
        cls, demand_mw: ArrayLike, demand_mvar: ArrayLike, fraction: ArrayLike
    ) -> DemandBand:
        """Each demand give or take a fraction of itself: one for all buses, or one for each."""
        mw, mvar, width = (np.asarray(a, float) for a in (demand_mw, demand_mvar, fraction))
        if not ((width >= 0) & (width < np.inf)).all():
            raise InputError("a demand band must be a fraction of zero or more, such as 0.2")
        active, reactive = width * np.abs(mw), width * np.abs(mvar)
        return cls(
            low_mw=mw - active,
            high_mw=mw + active,
            low_mvar=mvar - reactive,
            high_mvar=mvar + reactive,
        )


def with_band(steps: Steps, injections: Injections, bound: str) -> Steps:
    """The same steps, with limits that must hold over a range of injections.

    The range is widened to hold the expected injections. A step counts as relaxed if the proxies
    of (P1) break a limit without DERs, and as unsolved if they do not close.
    """
    injections = Injections(
        np.minimum(injections.p_least, steps.p),
        np.maximum(injections.p_most, steps.p),
        np.minimum(injections.q_least, steps.q),
        np.maximum(injections.q_most, steps.q),
    )
    wide = (injections.p_least != injections.p_most) | (injections.q_least != injections.q_most)
    banded = wide.any(axis=1, keepdims=True)
    if not banded.any():
        return steps
    steps = replace(steps, injections=injections)
    none = np.zeros((len(steps), steps.layout.nodes))
    found = proxies(problem_of(steps, EXPORT, SCENARIOS["s1"], none, bound), none)
    extremes = Extremes(
        *(
            np.where(banded, getattr(found, name), exact)
            for name, exact in steps.extremes._asdict().items()
        )
    )
    limits, relaxed = relax(steps.layout, extremes, steps.existing)
    solved = np.flatnonzero(np.isfinite(extremes.v_dn[:, 0]))
    return replace(steps, extremes=extremes, limits=limits, solved=solved, relaxed=relaxed)
