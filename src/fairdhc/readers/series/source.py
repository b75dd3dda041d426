"""What the user says about a series file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True, kw_only=True)
class SeriesSource:
    """A file, and whatever it leaves open. The fields are the keys of a series in the config.

    A field that is empty is worked out from the file; one that is given overrules the file.
    """

    file: str | Path
    label: str = ""
    columns: tuple[str, ...] = ()
    time_columns: tuple[str, ...] = ()
    meter_column: str = ""
    meters: tuple[str, ...] = ()
    buses: Mapping[str, str] = field(default_factory=dict)
    unit: str = ""
    cumulative: bool | None = None
    time_zone: str = ""
    date_order: str = ""
    decimal: str = ""
    encoding: str = ""
    sheet: str = ""
    stamp: str = ""
    match: str = "auto"

    @classmethod
    def from_config(cls, entry: str | Mapping[str, Any], file: str | Path = "") -> "SeriesSource":
        """Build it from a path or a mapping; `file`, if given, is where that path leads."""
        fields: dict[str, Any] = {"file": entry} if isinstance(entry, str) else dict(entry)
        fields["file"] = file or fields["file"]
        for key in ("columns", "time_columns", "meters"):
            names = fields.get(key, ())
            fields[key] = tuple(map(str, [names] if isinstance(names, str | int) else names))
        fields["buses"] = {str(name): str(bus) for name, bus in fields.get("buses", {}).items()}
        return cls(**fields)
