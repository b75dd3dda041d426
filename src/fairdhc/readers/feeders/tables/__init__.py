"""Line and load tables in CSV or Excel: `headers` → `sheets` → `network` → `phases`."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from fairdhc.errors import InputError, some
from fairdhc.grid import Feeder, PhaseFeeder
from fairdhc.readers.cells import read_cells
from fairdhc.readers.feeders.from_balanced import REDUCED, has_loop
from fairdhc.readers.feeders.tables.network import Network, network_of
from fairdhc.readers.feeders.tables.phases import is_unbalanced, phase_feeder
from fairdhc.readers.feeders.tables.sheets import Sheet, read_sheet
from fairdhc.readers.text import check_file, check_size, open_bytes

MAX_BYTES = 30_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_SHEET_ROWS = 1_048_576

_SUFFIX = r"(?P<suffix>\.(csv|tsv|txt|xlsx|xlsm))(\.gz)?"
_ROLES = "(?P<lines>lines?|branch(es)?)|loads?|bus(es)?|nodes?|capacitors?|settings"
_TABLE_FILE = re.compile(
    rf"(?P<before>.*?)(?<![a-z])({_ROLES})(?P<after>([^a-z].*?|data)?){_SUFFIX}", re.IGNORECASE
)


def read(path: Path, loads: Path | None = None) -> Feeder:
    """The feeder in a workbook, a folder of tables, or a table of lines and those beside it."""
    network = _network(path, loads)
    feeder = network.feeder()
    if is_unbalanced(network):
        return replace(feeder, reduced=True, warnings=(REDUCED, *feeder.warnings))
    return feeder


def read_phases(path: Path, loads: Path | None = None, *, load_factor: float = 1.0) -> PhaseFeeder:
    """The same tables on three phases."""
    return phase_feeder(_network(path, loads), load_factor)


def needs_phases(path: Path, loads: Path | None = None) -> bool:
    """Whether the tables are unbalanced or have a loop."""
    network = _network(path, loads)
    return is_unbalanced(network) or has_loop(*network.parts())


def _network(path: Path, loads: Path | None) -> Network:
    paths = files(path, loads)
    sheets = [sheet for file in paths for sheet in _sheets(file)]
    lines = [sheet.name for sheet in sheets if sheet.kind == "lines"]
    if not lines:
        raise InputError(
            f"{paths[0]}: it has no table of lines, which needs a header with the columns from, "
            "to, r_ohm and x_ohm, separated by commas, semicolons or tabs."
        )
    if len(lines) > 1:
        raise InputError(f"{path}: it has several tables of lines; keep one of {some(lines)}.")
    loaded = [sheet.name for sheet in sheets if sheet.has_loads]
    if len(loaded) > 1:
        raise InputError(f"{path}: loads are given in each of {some(loaded)}; keep one.")
    if not loaded:
        raise InputError(
            f"{loads or path}: no loads were found. Give a table with the columns bus, p_kw and "
            "q_kvar (loads.csv beside lines.csv, or another sheet), or add p_kw and q_kvar to "
            "the lines."
        )
    for sheet in sheets:
        if not sheet.kind and not sheet.settings:
            sheet.notes.append(f"{Path(sheet.name).name} is not used: it has no known header.")
    return network_of(sheets, path.resolve().name if path.is_dir() else path.name)


def files(path: Path, loads: Path | None = None) -> list[Path]:
    """The table of lines, and then `loads` or else the tables that are named like the first."""
    if path.is_dir():
        found = [file for file, name in _named_tables(path) if name["lines"]]
        if len(found) != 1:
            names = some(file.name for file in found) or "none"
            raise InputError(f"{path}: a folder needs one table named lines; it has {names}.")
        path = found[0]
    if loads:
        return list(dict.fromkeys([path, loads]))
    own = _TABLE_FILE.fullmatch(path.name)
    if not own or not own["lines"]:
        return [path]
    beside = [
        (file, name["suffix"].lower())
        for file, name in _named_tables(path.parent)
        if not name["lines"] and all(name[k].lower() == own[k].lower() for k in ("before", "after"))
    ]
    alike = [file for file, suffix in beside if suffix == own["suffix"].lower()]
    stems = {file.stem.lower() for file in alike}
    return [path, *alike, *(file for file, _ in beside if file.stem.lower() not in stems)]


def _named_tables(folder: Path) -> list[tuple[Path, re.Match[str]]]:
    try:
        found = sorted(file for file in folder.iterdir() if not file.name.startswith(("~$", ".")))
    except OSError as error:
        raise InputError(f"{folder}: the folder cannot be read ({error.strerror}).") from None
    return [(file, name) for file in found if (name := _TABLE_FILE.fullmatch(file.name))]


def _sheets(path: Path) -> list[Sheet]:
    check_file(path)
    check_size(path, path.stat().st_size, MAX_BYTES)
    with open_bytes(path) as stream:
        head = stream.read(MAX_BYTES + 1)
    check_size(path, len(head), MAX_BYTES)
    if head.startswith(b"PK\x03\x04"):
        try:
            return list(_workbook(path))
        except InputError:
            raise
        except Exception as error:  # openpyxl raises many kinds for a damaged file.
            raise InputError(f"{path}: it cannot be read as an Excel workbook ({error}).") from None
    cells = read_cells(path)
    return [read_sheet(str(path), cells, cells.separator)]


def _workbook(path: Path) -> Iterator[Sheet]:
    import openpyxl

    with path.open("rb") as stream:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(stream).infolist())
        check_size(path, unpacked, MAX_UNPACKED_BYTES)
        # A formula that was never calculated has no stored value, and must not pass for empty.
        books = [openpyxl.load_workbook(stream, read_only=True, data_only=d) for d in (True, False)]
        for stored, typed in zip(*(book.worksheets for book in books), strict=True):
            stored.reset_dimensions()
            typed.reset_dimensions()
            pairs = zip(
                range(1, MAX_SHEET_ROWS + 1), stored.iter_rows(), typed.values, strict=False
            )
            rows = ((n, list(map(_text, cells, formulas))) for n, cells, formulas in pairs)
            filled = (row for row in rows if any(row[1]))
            yield read_sheet(f"{path}, sheet {stored.title}", filled, "")


def _text(cell: object, formula: object) -> str:
    value = getattr(cell, "value", None)
    if value is None and getattr(cell, "data_type", "") != "str":
        value = formula
    return "" if value is None else str(value).strip()
