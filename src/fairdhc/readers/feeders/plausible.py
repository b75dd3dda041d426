"""Catches a feeder whose numbers are in other units than its file says."""

from dataclasses import replace

import numpy as np

from fairdhc.errors import InputError
from fairdhc.grid import Feeder

MAX_BUSES = 100_000


def checked(feeder: Feeder, likely_cause: str) -> Feeder:
    """Refuse a load that the lines cannot carry, and warn of one far too large or too small.

    The measure is the lossless voltage drop. Past half the voltage no power flow can exist.
    """
    power = feeder.load_mw + feeder.shunt_mw + 1j * (feeder.load_mvar - feeder.shunt_mvar)
    fed = np.flatnonzero(feeder.parent >= 0)
    for i in fed[::-1]:
        power[feeder.parent[i]] += power[i]
    drop = (feeder.r_pu * power.real + feeder.x_pu * power.imag) / feeder.base_mva
    for i in fed:
        drop[i] += drop[feeder.parent[i]]
    drop /= feeder.source_pu**2
    worst = int(np.abs(drop).argmax())
    finding = (
        f"load of {feeder.load_mw.sum():,.6g} MW would move the voltage at bus "
        f"{feeder.buses[worst]} by about {100 * abs(drop[worst]):,.3g}%"
    )
    if drop[worst] > 0.6:
        raise InputError(f"{feeder.name}: its {finding}, so it has no power flow. {likely_cause}")
    if abs(drop[worst]) > 0.25 or 0 < abs(drop[worst]) < 2e-4:
        note = f"The {finding}, which is implausible. {likely_cause}"
        return replace(feeder, warnings=(*feeder.warnings, note))
    return feeder
