"""Feeders from OpenDSS scripts, built and solved by OpenDSS."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from fairdhc.errors import InputError
from fairdhc.grid import Feeder, PhaseFeeder
from fairdhc.readers.feeders.opendss_process import solved
from fairdhc.readers.feeders.opendss_reduction import balanced_feeder
from fairdhc.readers.feeders.opendss_script import inline_statements, statements


def files(path: Path) -> list[Path]:
    """The script and all that it redirects to, up to any fault, which `read` will report."""
    found = [Path(path)]
    with suppress(InputError):
        for _ in statements(Path(path), found):
            pass
    return list(dict.fromkeys(found))


def read_as(path: Path, model: str, load_factor: float = 1.0) -> Feeder | PhaseFeeder:
    """Read the script that defines the circuit, often called Master.dss."""
    script = list(statements(path, []))
    outcome = solved(script, path, model, load_factor)
    return outcome if isinstance(outcome, PhaseFeeder) else balanced_feeder(outcome, path)


def from_script(lines: Sequence[str], name: str, *, load_factor: float = 1.0) -> PhaseFeeder:
    """The feeder that these commands build. They can name no file."""
    feeder = solved(inline_statements(lines, name), Path(name), "three-phase", load_factor)
    assert isinstance(feeder, PhaseFeeder)
    return replace(feeder, name=name)


def balanced_from_script(lines: Sequence[str], name: str, *, load_factor: float = 1.0) -> Feeder:
    """The balanced reduction of the feeder that these commands build."""
    circuit = solved(inline_statements(lines, name), Path(name), "balanced", load_factor)
    assert not isinstance(circuit, PhaseFeeder)
    return replace(balanced_feeder(circuit, Path(name)), name=name)
