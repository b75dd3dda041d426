"""The IEEE European Low Voltage Test Feeder. resources/README.md credits its table."""

import csv
import gzip
import math
from importlib.resources import files

from fairdhc.readers.feeders.script_writer import Script, Winding, phase_matrix

_HOME_MVA = 1e-3 * complex(1, math.tan(math.acos(0.95)))
_FAULT_A, _GRID_X_OVER_R = 3000.0, 4.0
_TRANSFORMER_MVA, _TRANSFORMER_PU = 0.8, 0.004 + 0.04j


def script() -> Script:
    """55 homes on one phase each, behind an 11 kV to 416 V transformer."""
    table = gzip.decompress((files(__package__) / "european_lv.csv.gz").read_bytes())
    rows = list(csv.DictReader(table.decode().splitlines()))
    circuit = Script("european_lv", mva=_TRANSFORMER_MVA, hz=50, own_names=True)
    for row in rows:
        bus = circuit.bus(row["bus"], float(row["kv"]))
        circuit.coordinates[bus] = float(row["x"]), float(row["y"])
        circuit.limits_pu[bus] = 0.94, 1.10

    high, low = (
        Winding(row["bus"], kv := float(row["kv"]), rating_a=1e3 * _TRANSFORMER_MVA / 3**0.5 / kv)
        for row in rows[:2]
    )
    angle = complex(1, _GRID_X_OVER_R)
    grid = 1e3 * high.kv / math.sqrt(3) / _FAULT_A * angle / abs(angle)
    circuit.source(high.bus, 1.05, ohms=(grid, grid, grid))
    ohms = _TRANSFORMER_PU * low.kv**2 / _TRANSFORMER_MVA
    circuit.transformer("tr1", high._replace(delta=True), low, ohms)

    for row in rows[2:]:
        z1, z0 = (
            complex(float(row[f"r{k}_ohm_per_km"]), float(row[f"x{k}_ohm_per_km"])) for k in "10"
        )
        matrix = phase_matrix(z1, z0) * float(row["length_m"]) / 1e3
        circuit.line(row["line"], row["from"], row["bus"], matrix, rating_a=float(row["rating_a"]))
    for row in sorted((r for r in rows if r["customer"]), key=lambda r: int(r["customer"][4:])):
        circuit.load(row["customer"], row["bus"], _HOME_MVA, phases=[" abc".index(row["phase"])])
    return circuit
