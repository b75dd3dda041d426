"""Feeders from OpenDSS scripts, built and solved by OpenDSS."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from fairdhc.errors import InputError
from fairdhc.grid import Feeder, PhaseFeeder
from fairdhc.readers.feeders.opendss.circuit import Circuit
from fairdhc.readers.feeders.opendss.coordinates import coordinate_file, with_coordinates
from fairdhc.readers.feeders.opendss.process import solved
from fairdhc.readers.feeders.opendss.reduction import balanced_feeder
from fairdhc.readers.feeders.opendss.script import Statement, inline_statements, statements
from fairdhc.readers.feeders.opendss.shapes import data_files
from fairdhc.readers.feeders.shape import Shape


def files(path: Path) -> list[Path]:
    """The script, and the scripts, shapes and coordinates that it names.

    The list ends at any fault, which reading will report.
    """
    found = [Path(path)]
    named: list[Path] = []
    with suppress(InputError):
        for statement in statements(Path(path), found):
            data = [*data_files(statement), coordinate_file(statement)]
            named.extend(filter(None, data))
    return list(dict.fromkeys(found + named))


def read(path: Path) -> Feeder:
    """The balanced model of the script that defines the circuit, often called Master.dss."""
    feeder = read_as(Path(path), "balanced")
    assert isinstance(feeder, Feeder)
    return feeder


def read_as(path: Path, model: str, load_factor: float = 1.0) -> Feeder | PhaseFeeder:
    """The script's feeder in any model."""
    return _feeder(list(statements(path, [])), path, model, load_factor)


def shapes(path: Path) -> dict[str, Shape]:
    """The load shapes that the script's loads and generators follow."""
    found = solved(list(statements(path, [])), path, "shapes", 1.0)
    assert isinstance(found, dict)
    return found


def _feeder(script: list[Statement], path: Path, model: str, factor: float) -> Feeder | PhaseFeeder:
    outcome = solved(script, path, model, factor)
    if isinstance(outcome, Circuit):
        return with_coordinates(balanced_feeder(outcome, path), script)
    assert isinstance(outcome, PhaseFeeder)
    return with_coordinates(outcome, script)


def from_script(lines: Sequence[str], name: str, *, load_factor: float = 1.0) -> PhaseFeeder:
    """The feeder that these commands build. They can name no file."""
    feeder = _feeder(inline_statements(lines, name), Path(name), "three-phase", load_factor)
    assert isinstance(feeder, PhaseFeeder)
    return replace(feeder, name=name)


def balanced_from_script(lines: Sequence[str], name: str, *, load_factor: float = 1.0) -> Feeder:
    """The balanced reduction of the feeder that these commands build."""
    feeder = _feeder(inline_statements(lines, name), Path(name), "balanced", load_factor)
    assert isinstance(feeder, Feeder)
    return replace(feeder, name=name)
