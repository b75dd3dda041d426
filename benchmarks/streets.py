"""Seeded three-phase feeders of any size: 22 kV trunks with 400 V streets."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

HOMES_PER_STREET = 50
HOMES_PER_POLE = 4
STREETS_PER_TRUNK = 40
"""At the end of a much longer trunk, the load alone would break the lower voltage limit."""
_HEAD = """\
Clear
Set DefaultBaseFrequency=50
New Circuit.streets basekv=22 pu=1.02 bus1=t0 mvasc3=250 mvasc1=200
New Linecode.trunk r1=0.12 x1=0.3 r0=0.3 x0=1.1 c1=0 c0=0 units=km normamps=600
New Linecode.main r1=0.21 x1=0.08 r0=0.8 x0=0.3 c1=0 c0=0 units=km normamps=300
New Linecode.service nphases=1 rmatrix=[2.3] xmatrix=[0.18] cmatrix=[0] units=km normamps=80"""


def script(customers: int, seed: int = 0) -> str:
    """An OpenDSS script. Each home is on a random phase, at the end of its own service cable."""
    rng, lines = np.random.default_rng(seed), [_HEAD]
    for street, first in enumerate(range(0, customers, HOMES_PER_STREET), 1):
        lines += _street(street, min(HOMES_PER_STREET, customers - first), rng)
    return "\n".join([*lines, "Set voltagebases=[22 0.4]", "Calcvoltagebases", ""])


def _street(street: int, homes: int, rng: np.random.Generator) -> Iterator[str]:
    def line(start: str, end: str, code: str, least_m: float, most_m: float) -> str:
        length = f"length={rng.uniform(least_m, most_m):.1f} units=m"
        return f"New Line.{end.partition('.')[0]} {start} {end} linecode={code} {length}"

    before = street - 1 if (street - 1) % STREETS_PER_TRUNK else 0
    yield line(f"t{before}", f"t{street}", "trunk", 100, 200)
    yield (
        f"New Transformer.s{street} buses=[t{street} s{street}p0] conns=[delta wye] "
        "kvs=[22 0.4] kvas=[250 250] xhl=4 %loadloss=1.1"
    )
    for home in range(homes):
        pole, name, phase = home // HOMES_PER_POLE + 1, f"s{street}h{home}", rng.integers(1, 4)
        if home % HOMES_PER_POLE == 0:
            yield line(f"s{street}p{pole - 1}", f"s{street}p{pole}", "main", 15, 35)
        yield line(f"s{street}p{pole}.{phase}", f"{name}.{phase}", "service", 8, 25)
        yield (
            f"New Load.{name} phases=1 bus1={name}.{phase} kv=0.23 kw={rng.uniform(0.3, 1.7):.2f} "
            "pf=0.95 vminpu=0.5 vmaxpu=1.5"
        )
