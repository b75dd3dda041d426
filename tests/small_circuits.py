"""Small circuits, read in this process for speed, and OpenDSS's solution of the untouched text."""

from functools import cache
from pathlib import Path

import numpy as np
import opendssdirect

from fairdhc.readers.feeders.opendss.engine import Session
from fairdhc.readers.feeders.opendss.phases import phase_feeder
from fairdhc.readers.feeders.opendss.script import inline_statements

HEAD = """Clear
New Circuit.town basekv=11 pu=1.02 bus1=grid MVAsc3=200 MVAsc1=150
New Linecode.mv r1=0.3 x1=0.35 r0=0.7 x0=1.1 c1=250 c0=150 units=km normamps=300
New Line.mv grid mv linecode=mv length=3
New Transformer.lv buses=[mv lv] conns=[delta wye] kvs=[11 0.4] kvas=[250 250] xhl=4 %imag=0.5
New Load.skew phases=1 bus1=lv.1 kv=0.23 kw=30 pf=0.95
"""


@cache
def _engine(role):
    engine = opendssdirect.NewContext()
    engine.Basic.AllowChangeDir(False)
    return engine


def _cleared(role):
    for command in ("clear", "set defaultbasefrequency=60"):
        _engine(role).Text.Command(command)
    return _engine(role)


def read(text, load_factor=1.0):
    session = Session(_cleared("reader"), Path("test.dss"), load_factor)
    session.run(lambda: inline_statements([text], "test.dss"))
    return phase_feeder(session)


def solved(*commands):
    """The engine, solved. The next call clears it."""
    engine = _cleared("reference")
    for line in "\n".join(commands).splitlines():
        if line.startswith("Solve"):
            engine.Text.Command("set maxiterations=500 maxcontroliter=500")
        engine.Text.Command(line)
    engine.Text.Command("set tolerance=1e-9 maxiterations=500 maxcontroliter=500")
    engine.Text.Command("solve")
    return engine


def gap(feeder, volts, engine):
    """The largest distance between these node voltages and the engine's, in per unit."""
    theirs = np.array(engine.Circuit.AllBusVolts()).view(complex)
    theirs = dict(zip(engine.Circuit.AllNodeNames(), theirs, strict=True))
    return np.max(
        [
            abs(own - theirs[f"{feeder.buses[bus]}.{number}"]) / feeder.base_v[bus]
            for own, (bus, number) in zip(volts, feeder.nodes, strict=True)
        ]
    )
