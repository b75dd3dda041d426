"""A queue on a feeder whose room is known: nearly lossless lines, and a limit on reverse flow."""

import numpy as np
import pandas as pd

from fairdhc.analysis.requests import Queue
from fairdhc.capacity import Settings
from fairdhc.capacity.demand import Demand
from fairdhc.grid import Branch, Bus, build_feeder

REVERSE_MW = 1.0


def queue_of(requests, load_mw, times, *, nodes=("a", "b"), **settings):
    """The room at each step is `REVERSE_MW` plus the load, which lies at the first node."""
    buses = [Bus("head", base_kv=10, source_pu=1.0), *(Bus(n, base_kv=10) for n in nodes)]
    branches = [Branch("head", node, 1e-5, 1e-5) for node in nodes]
    feeder = build_feeder(buses, branches, base_mva=1, name="star")
    feeder = feeder.with_limits(substation_export_limit_mw=REVERSE_MW)
    mw = np.zeros((len(times), len(buses)))
    mw[:, feeder.index(nodes[0])] = load_mw
    steps = {"local_times": pd.DatetimeIndex(times), "step_hours": 1.0}
    return Queue(feeder, requests, Demand(mw=mw, mvar=0 * mw), Settings(**settings), **steps)
