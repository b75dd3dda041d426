"""Base voltages for the buses to which a script gives none, or one of another voltage level.

The kV of the feeding source or winding stands in where a bus has no base, where `CalcVoltageBases`
has no list, or where the base is over 15% from that kV and further from the solved voltage.
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from fairdhc.readers.feeders.opendss import active

_SAME_LEVEL = 1.15
"""A base and a winding's rating within this ratio name one level, as 400 V and 433 V do."""


def nominal_kv(dss: Any) -> dict[str, float]:
    """Each supplied bus's kV from line to neutral, by the source or winding that feeds it."""
    found: dict[str, float] = {}
    links: dict[str, list[tuple[float, dict[str, float]]]] = defaultdict(list)
    for kind, _ in active.each(
        dss, "vsource", "line", "reactor", "capacitor", "transformer", "autotrans"
    ):
        buses = [bus.partition(".")[0].lower() for bus in dss.CktElement.BusNames()]
        if kind == "vsource":
            kv = active.number(dss, "basekv")
            found.setdefault(buses[0], _to_neutral(kv, dss.CktElement.NumPhases(), False))
            continue
        levels = [0.0] * len(buses)
        if kind in ("transformer", "autotrans"):
            order, phases = dss.CktElement.NodeOrder(), dss.CktElement.NumPhases()
            levels = [
                _to_neutral(kv, phases, all(1 <= node <= 3 for node in order[2 * w : 2 * w + 2]))
                for w, kv in enumerate(active.numbers(dss, "kvs"))
            ]
        ends = dict(zip(buses, levels, strict=True))
        for bus, level in ends.items():
            links[bus].append((level, ends))
    queue = list(found)
    for bus in queue:
        for own, ends in links[bus]:
            for other, level in ends.items():
                if other not in found:  # a line or a regulator keeps the level
                    found[other] = found[bus] if level == own else level
                    queue.append(other)
    return found


def _to_neutral(kv: float, phases: int, across: bool) -> float:
    return kv / math.sqrt(3) if phases > 1 or across else kv


def corrections(dss: Any, nominal: dict[str, float], *, solved: bool) -> dict[str, float]:
    """The buses without a base; once `solved`, also those whose voltage belies theirs."""
    found = {}
    for i, bus in enumerate(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBusi(i)
        base, level = dss.Bus.kVBase(), nominal.get(bus, 0.0)
        if not level > 0:
            continue
        if not base > 0:
            found[bus] = level
        elif solved and _apart(base, level) > _SAME_LEVEL:
            kv = float(np.abs(active.complexes(dss.Bus.Voltages())).max()) / 1e3
            if kv > 0 and _apart(kv, level) < _apart(kv, base):
                found[bus] = level
    return found


def _apart(one: float, other: float) -> float:
    return max(one / other, other / one)


def described(bases: dict[str, float]) -> str:
    """Such as `11 kV, 0.4 kV`, from line to line."""
    levels = sorted({float(f"{kv * math.sqrt(3):.4g}") for kv in bases.values()}, reverse=True)
    return ", ".join(f"{level:g} kV" for level in levels)
