"""The built-in unbalanced feeders. The balanced ones are in `fairdhc.grid`."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fairdhc.grid import Feeder, PhaseFeeder
    from fairdhc.readers.feeders.script_writer import Script

NAMES = ("european_lv", "ieee37_unbalanced")


def read_phases(name: str, *, load_factor: float = 1.0) -> PhaseFeeder:
    """The feeder with this name, one of `NAMES`."""
    return _script(name).feeder(load_factor)


def read(name: str) -> Feeder:
    """Its reduction to a balanced feeder."""
    from fairdhc.readers.feeders.opendss import balanced_from_script

    script = _script(name)
    feeder = balanced_from_script(script.lines(), name)
    low, high = next(iter(script.limits_pu.values()), (None, None))
    return feeder.with_limits(vmin_pu=low, vmax_pu=high)


def _script(name: str) -> Script:
    script: Script = import_module(f"{__name__}.{name}").script()
    return script
