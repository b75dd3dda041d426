"""power-grid-model's input dataset, decoded and validated by power-grid-model itself."""

import json
from pathlib import Path
from typing import Any

from power_grid_model import CalculationType
from power_grid_model.errors import PowerGridError
from power_grid_model.utils import json_deserialize
from power_grid_model.validation import validate_input_data

from fairdhc.errors import InputError, some
from fairdhc.readers.feeders.plausible import MAX_BUSES
from fairdhc.readers.text import check_size, find_encoding, open_bytes

MAX_BYTES = 100_000_000
DEVICES = ("sym_load", "asym_load", "sym_gen", "asym_gen")
_PARTS = ("node", "line", "asym_line", "link", "transformer", "shunt", "source", *DEVICES)
_REGULATOR = "transformer_tap_regulator"

Dataset = dict[Any, Any]
Row = dict[str, Any]


def read_dataset(path: Path) -> tuple[Dataset, list[str]]:
    """The components that a power flow uses, and warnings."""
    document = _document(path)
    given = {
        kind: entries
        for kind, entries in document["data"].items()
        if entries and not kind.endswith("_sensor") and kind != "fault"
    }
    if unknown := [kind for kind in given if kind not in (*_PARTS, _REGULATOR)]:
        raise InputError(f"{path}: its {some(unknown)} cannot be modelled.")
    try:
        data: Dataset = json_deserialize(json.dumps(document | {"data": given}))
        if len(data.get("node", ())) > MAX_BUSES:
            raise InputError(f"{path}: it has more than the limit of {MAX_BUSES:,} nodes.")
        idle = [row["id"] for row in rows(data, _REGULATOR) if row["status"]]
        data.pop(_REGULATOR, None)
        faults = validate_input_data(data, CalculationType.power_flow, symmetric=True)
    except (PowerGridError, KeyError) as error:
        cause = " ".join(str(error).split())[:300]
        raise InputError(f"{path}: power-grid-model cannot read it ({cause}).") from None
    if faults:
        raise InputError(f"{path}, id {some(map(str, faults[0].ids or ()))}: {faults[0]}")
    note = f"Tap regulator {some(map(str, idle))} is not run: taps stay as saved."
    return data, [note] * bool(idle)


def rows(data: Dataset, kind: str) -> list[Row]:
    """The components of one kind, with plain values; NaN where none is given."""
    if kind not in data:
        return []
    names = data[kind].dtype.names
    return [{name: entry[name].tolist() for name in names} for entry in data[kind]]


def _document(path: Path) -> dict[str, Any]:
    with open_bytes(path) as stream:
        raw = stream.read(MAX_BYTES + 1)
    check_size(path, len(raw), MAX_BYTES)
    try:
        document = json.loads(raw.decode(find_encoding(path)).lstrip("\ufeff"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: it is not valid JSON ({error}).") from None
    if isinstance(document, dict) and "data" not in document:  # the layout without a header
        header = {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}}
        document = header | {"data": document}
    if not (
        isinstance(document, dict)
        and document.get("type") == "input"
        and isinstance(document["data"], dict)
    ):
        raise InputError(f"{path}: it is not a single power-grid-model dataset of type `input`.")
    return document
