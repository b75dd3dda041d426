"""Demand that is known only to lie within a band."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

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
