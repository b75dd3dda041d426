"""Holds a feeder that was read against power-grid-model's own solution of the file."""

from pathlib import Path

import numpy as np
from power_grid_model import PowerGridModel
from power_grid_model.errors import PowerGridError

from fairdhc.errors import InputError
from fairdhc.grid import PhaseFeeder
from fairdhc.readers.feeders.power_grid_model_json.file import Dataset
from fairdhc.readers.feeders.power_grid_model_json.network import HZ
from fairdhc.readers.feeders.script_writer import RETURN_PATH

TOLERANCE_PU = 1e-4


def check_agreement(
    feeder: PhaseFeeder, data: Dataset, load_factor: float, path: Path
) -> list[str]:
    """Refuse a feeder whose phase voltages differ; return a warning if there are none to compare.

    What the reader's warnings name is assumed on both sides.
    """
    data = {kind: table.copy() for kind, table in data.items()}
    for kind, table in data.items():
        if kind in ("sym_load", "asym_load"):
            table["p_specified"] *= load_factor
            table["q_specified"] *= load_factor
        elif kind in ("sym_gen", "asym_gen"):
            table["type"] = 0
        elif kind == "line":
            unknown = np.isnan(table["r0"] + table["x0"])
            for key in "rx":
                table[f"{key}0"][unknown] = RETURN_PATH * table[f"{key}1"][unknown]
            table["tan0"] = np.nan_to_num(table["tan0"])
        for key in {"line": "c", "shunt": "gb"}.get(kind, ""):
            table[f"{key}0"] = np.where(
                np.isnan(table[f"{key}0"]), table[f"{key}1"], table[f"{key}0"]
            )
    try:
        # With a link, rounding keeps it from reaching its default tolerance.
        model = PowerGridModel(data, HZ)
        nodes = model.calculate_power_flow(symmetric=False, error_tolerance=1e-6)["node"]
    except PowerGridError:
        return ["power-grid-model cannot solve it on three phases, so the reading is unconfirmed."]
    theirs = dict(zip(map(str, nodes["id"]), nodes["u_pu"], strict=True))
    gap, bus = max(
        (abs(abs(volts) / feeder.base_v[i] - theirs[feeder.buses[i]][k - 1]), feeder.buses[i])
        for (i, k), volts in zip(feeder.nodes, feeder.volts, strict=True)
        if feeder.buses[i] in theirs and k <= 3
    )
    if not gap <= TOLERANCE_PU:
        raise InputError(
            f"{path}, node {bus}: its voltage is {gap:.2g} pu from power-grid-model's own, so the "
            "network cannot be modelled on three phases. Check that a winding grounds the node."
        )
    return []
