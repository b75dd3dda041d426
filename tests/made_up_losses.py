"""Made-up contents of `over_time/losses.nc`."""

import numpy as np
import pandas as pd
import xarray as xr

# Percent lost by the nodes of 1, 2 and 5 MW.
THREE = {
    "fixed": [5, 5, 5],
    "per_step": [0.4, 2, 1],
    "least": [4, 0, 0],
    "even": [0.7, 0.7, 0.7],
    "online": [0.8, 0.8, 0.64],
}


def losses(percent=THREE, sizes=(1, 2, 5), days=4, nodes=None, joint=(6, 6.4, 7.2), **attrs):
    """Each MW gives 5 MWh a day, and the losses grow with the square of time."""
    sizes, passed = np.array(sizes, float), np.arange(1, days + 1)[:, None] / days
    available = np.tile(5 * days * sizes, (len(percent), 1))
    curtailed = available * np.array(list(percent.values())) / 100
    return xr.Dataset(
        {
            "pv_size": ("node", sizes),
            "available": (("rule", "node"), available),
            "curtailed": (("rule", "node"), curtailed),
            "available_to_date": (("rule", "day", "node"), available[:, None] * passed),
            "curtailed_to_date": (("rule", "day", "node"), curtailed[:, None] * passed**2),
            "joint_size": ("sizing", np.array(joint, float), {"most_loss": 0.02}),
        },
        {
            "rule": list(percent),
            "node": nodes or [f"n{index}" for index in range(len(sizes))],
            "day": pd.date_range("2013-01-01", periods=days),
            "sizing": ["fixed", "per_step", "joint"],
        },
        {"scenario": "own0", "increase": 0.5, "demand_case": "today", **attrs},
    )
