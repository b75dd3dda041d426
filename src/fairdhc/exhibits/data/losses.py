"""What each rule for sharing curtailment over time costs the nodes, from `over_time/losses.nc`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fairdhc.exhibits.words import decimals_for, number

RULE_LABELS = {
    "fixed": "Fixed",
    "per_step": "Per step",
    "least": "Least",
    "even": "Even",
    "online": "Online",
}
NEGLIGIBLE_PERCENT = 5e-4
"""A smaller loss counts as none: it is within the rounding of the stored limits."""


def loss_percentages(losses: xr.Dataset) -> xr.Dataset:
    """Return curtailed energy in percent of what is available over the whole period.

    Returns:
        `each` by rule and node, for the nodes that have any energy; `total`, `worst` and `best`
        by rule; and `worst_to_date`, the highest of the nodes by rule and day.
    """
    producing = (losses["available"] > 0).all("rule").values
    own = losses.isel(node=np.flatnonzero(producing))
    each = 100 * own["curtailed"] / own["available"]
    to_date = 100 * own["curtailed_to_date"] / own["available"]
    available = own["available"].sum("node")
    shares = xr.Dataset(
        {
            "each": each.transpose("rule", "node"),
            "total": 100 * own["curtailed"].sum("node") / available.where(available > 0),
            "worst": each.reduce(np.max, "node", initial=0),
            "best": each.reduce(np.min, "node", initial=100),
            "worst_to_date": to_date.reduce(np.max, "node", initial=0).transpose("rule", "day"),
        }
    )
    return shares.where(shares >= NEGLIGIBLE_PERCENT, 0)


def loss_text(percentage: float) -> str:
    """Write a percentage to two digits or more, without its sign."""
    return number(percentage, decimals_for(percentage, digits=2)) if percentage else "0"


def local_days(losses: xr.Dataset) -> pd.DatetimeIndex:
    """Return the days that the losses cover."""
    return pd.DatetimeIndex(losses["day"].values)


def period_words(losses: xr.Dataset) -> str:
    """Say which days the losses cover."""
    first, last = (f"{day:%Y-%m-%d}" for day in local_days(losses)[[0, -1]])
    return f"on {first}" if first == last else f"from {first} to {last}"


def size_words(attrs: Mapping[str, Any], label: str) -> str:
    """Say where the PV sizes come from; `label` is the scenario's."""
    increase = float(attrs.get("increase", np.nan))
    if np.isnan(increase):
        return "in the given sizes"
    return f"the static limits of {label}" + f" plus {100 * increase:g}%" * (increase > 0)
