"""The flags that say what a feeder's tables leave open. Each is a key of `feeder.tables`."""

import argparse
from typing import Any


def _role(text: str) -> tuple[str, str]:
    name, _, role = text.rpartition("=")
    if not name.strip() or not role.strip():
        raise argparse.ArgumentTypeError(f"{text!r} must be a name, then = and its role")
    return name.strip(), role.strip()


def _words(text: str) -> list[str]:
    return text.split(",")


_ROLE = {"type": _role, "action": "append", "metavar": "NAME=ROLE"}
_LIST = {"type": _words, "action": "extend", "metavar": "LIST"}
_OPTIONS: dict[str, dict[str, Any]] = {
    "units": {**_LIST, "help": "of columns that state none, such as ohm,kW or ohm/km,m,MW,A"},
    "base_kv": {"metavar": "KV", "help": "the line-to-line voltage"},
    "base_mva": {"metavar": "MVA", "help": "the base of per-unit impedances"},
    "frequency_hz": {"metavar": "HZ", "help": "for capacitances"},
    "substation_bus": {"metavar": "BUS", "help": "the bus that feeds the others"},
    "substation_pu": {"metavar": "PU", "help": "its voltage (default: 1)"},
    "column_roles": {**_ROLE, "help": "such as Rij=r_ohm or Cost=ignore; once for each column"},
    "sheet_roles": {
        **_ROLE,
        "help": "a sheet or file is lines, loads, capacitors, line_codes or ignore; once for each",
    },
    "line_columns": {**_LIST, "help": "of lines without a header, such as from,to,r_ohm,x_ohm"},
    "load_columns": {**_LIST, "help": "of loads without a header, such as bus,p_kw,q_kvar"},
    "decimal_mark": {
        "choices": [".", ","],
        "metavar": "MARK",
        "help": ". or , where it is unclear",
    },
}


def add_table_options(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    group = parser.add_argument_group(
        "what a feeder's tables leave open", "Each is also a key under feeder.tables in the config."
    )
    for key, option in _OPTIONS.items():
        flag = key.replace("_", "-").replace("roles", "role")
        group.add_argument(f"--{flag}", dest=f"tables_{key}", **option)


def table_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The `tables` argument of `read_feeder`."""
    given = {key: value for key in _OPTIONS if (value := getattr(arguments, f"tables_{key}"))}
    return {key: dict(value) if key.endswith("roles") else value for key, value in given.items()}
