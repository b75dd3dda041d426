"""The IEEE 37-node test feeder as published: three wires, delta loads, an open-delta regulator.

As in the published solution, bus 799 is held at 1 pu, so the substation transformer has no
impedance and no rating. It remains because it leaves the feeder ungrounded.
"""

import math

import numpy as np

from fairdhc.grid.balanced.builtin import IEEE37_BUSES, IEEE37_CABLES
from fairdhc.readers.feeders.script_writer import Script, Winding

_KV = 4.8
# Cable type: ohms per mile of BB, AB (and BC) and AC; microsiemens per mile; amperes in a duct.
_CABLES = {
    721: (0.2646 + 0.1900j, 0.0673 - 0.0368j, 0.0337 - 0.0417j, 159.7919, 698),
    722: (0.4488 + 0.2678j, 0.1629 - 0.0326j, 0.1234 - 0.0607j, 127.8306, 483),
    723: (1.3022 + 0.6326j, 0.4871 + 0.2111j, 0.4585 + 0.1521j, 74.8405, 230),
    724: (2.1068 + 0.7398j, 0.5204 + 0.2738j, 0.4926 + 0.2123j, 60.2483, 156),
}
# Bus: kW + j kvar by pair of phases. A lone pair has the bus's whole spot load.
_SHARED_LOADS = {
    701: {"ab": 140 + 70j, "bc": 140 + 70j, "ca": 350 + 175j},
    714: {"ab": 17 + 8j, "bc": 21 + 10j},
    722: {"bc": 140 + 70j, "ca": 21 + 10j},
    742: {"ab": 8 + 4j, "bc": 85 + 40j},
}
_LONE_LOADS = {
    "ab": (718, 729, 733, 737, 738, 744),
    "bc": (724, 725, 731, 736),
    "ca": (712, 713, 720, 727, 730, 732, 734, 735, 740, 741),
    "abc": (728,),
}
_CONSTANT_IMPEDANCE = (718, 724, 730, 731, 736, 742)
_CONSTANT_CURRENT = (714, 722, 729, 733, 737, 741)


def script() -> Script:
    """The feeder at its published load and taps. The regulator's output is the bus 799r."""
    circuit = Script("ieee37_unbalanced", mva=2.5, own_names=True)
    for bus in ("799", "799r", *map(str, IEEE37_BUSES)):
        circuit.bus(bus, _KV)
    circuit.source(circuit.bus("source", 230.0), 1.0)
    sides = Winding("source", 230.0, delta=True), Winding("799", _KV, delta=True)
    circuit.transformer("substation", *sides, 1e-5j)
    _regulator(circuit)
    for number, (parent, feet, cable, kw, kvar) in IEEE37_BUSES.items():
        aa, (bb, ab, ac, microsiemens, amperes) = IEEE37_CABLES[cable], _CABLES[cable]
        miles, bus = feet / 5280, str(number)
        circuit.line(
            f"{parent}-{bus}",
            "799r" if parent == 799 else str(parent),
            bus,
            np.array([[aa, ab, ac], [ab, bb, ab], [ac, ab, aa]]) * miles,
            siemens=np.eye(3) * microsiemens * 1e-6 * miles,
            rating_a=amperes,
        )
        lone = {pair: complex(kw, kvar) for pair, at in _LONE_LOADS.items() if number in at}
        shares = float(number in _CONSTANT_IMPEDANCE), float(number in _CONSTANT_CURRENT)
        for pair, kva in _SHARED_LOADS.get(number, lone).items():
            phases = [" abc".index(letter) for letter in pair]
            circuit.load(
                bus + pair, bus, kva / 1e3, phases=phases, delta=True, shares=(shares,) * 2
            )
    high, low = (
        Winding(circuit.bus(bus, kv), kv, delta=True, rating_a=500 / math.sqrt(3) / kv)
        for bus, kv in (("709", _KV), ("775", 0.48))
    )
    circuit.transformer("xfm-1", high, low, (0.0009 + 0.0181j) * 0.48**2 / 0.5)
    return circuit


def _regulator(circuit: Script) -> None:
    """Two units, across AB and CB, with B in common.

    The published compensator settings are those on the dials: with them the published taps are
    at rest. OpenDSS's example turns them by 30 degrees, which moves the second tap up.
    """
    circuit.line("common", "799", "799r", np.array([[1e-5 + 0j]]), phases=[2])
    for name, phase, step in (("ab", 1, 7), ("cb", 3, 4)):
        windings = (
            f"phases=1 windings=2 buses=[799.{phase}.2 799r.{phase}.2] conns=[delta delta] "
            f"kvs=[{_KV} {_KV}] kvas=[2000 2000] xhl=0.001 %loadloss=0.0001 normhkva=0 "
            f"taps=[1 {1 + 0.00625 * step}]"
        )
        circuit.add("Transformer", f"regulator_{name}", ["799", "799r"], windings, [phase])
        control = (
            f"transformer=regulator_{name} winding=2 vreg=122 band=2 ptratio=40 ctprim=350 "
            "r=1.5 x=3"
        )
        circuit.add("RegControl", f"regulator_{name}", ["799r"], control, [phase])
