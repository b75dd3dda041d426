"""How a cube is split into jobs. The split depends on the inputs alone, never on the cores."""

import contextlib
import datetime
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

# Starting a job costs about a second, so shorter jobs would waste a noticeable share.
_JOB_SECONDS = 120.0
_MAX_CHUNKS = 1000
# Rough cost of one step, export and import, for each bus.
_SECONDS_PER_BUS = {"fast": 1e-6, "scs": 4e-3, "clarabel": 2e-3}
# The compiled engine slows down as a feeder outgrows the processor's cache.
_FAST_DOUBLES_AT_BUSES = 1000
# Shrinking a box takes up to five times as long again. Planning cannot know how often it happens.
_GUARANTEE_FACTOR = 2.5
_REFINE_FACTOR = 6  # refining solves each step several times
# On three phases a step costs about 8 ms at 55 customers and 200 ms at 321.
_PHASE_SECONDS, _SECONDS_PER_CUSTOMER_SQUARED = 2e-3, 2e-6
_BYTES_PER_BUS = {".m": 110, ".dss": 250, ".json": 600}
_BYTES_PER_ROW = 50  # of a table
_MOST_BUSES = 20_000  # a file that seems to hold more is mostly something else, such as profiles
_PANDAPOWER_BUSES = re.compile(rb'"bus":\s*\{[^\[]{0,300}\[[^\]]*\],\s*\\"index\\":\s*\[([^\]]*)')


def expected_buses(files: Iterable[Path]) -> int:
    """Estimate a feeder's buses from its files' sizes, since planning must not wait for a parse."""
    buses = 0
    for file in files:
        suffix = file.suffix.lower()
        if suffix == ".json":
            with file.open("rb") as stream:
                if index := _PANDAPOWER_BUSES.search(stream.read(1_000_000)):
                    return index[1].count(b",") + 1
        buses += file.stat().st_size // _BYTES_PER_BUS.get(suffix, _BYTES_PER_ROW)
    return min(max(buses, 2), _MOST_BUSES)


def expected_steps(config: Mapping[str, Any]) -> int:
    """Estimate a cube's steps without reading a series. An open period counts as a year."""
    days = 365
    with contextlib.suppress(ValueError):
        start, end = (datetime.date.fromisoformat(config["period"][k]) for k in ("start", "end"))
        days = max(1, (end - start).days + 1)
    hours = 24 if config["daytime"] == "all" else 12
    return math.ceil(days * hours * 60 / config["step_minutes"])


def step_seconds(config: Mapping[str, Any], *, buses: int, customers: int = 0) -> float:
    """Estimate the time (s) that one step of a cube takes, export and import together.

    A number of `customers` means three phases.
    """
    if customers:
        return phase_step_seconds(customers)
    seconds = buses * _SECONDS_PER_BUS[config["engine"]]
    if config["engine"] == "fast":
        seconds *= 1 + buses / _FAST_DOUBLES_AT_BUSES
        seconds *= _GUARANTEE_FACTOR if config["guarantee"] else 1
    return seconds * (_REFINE_FACTOR if config["refine"] else 1)


def phase_step_seconds(customers: int) -> float:
    """Estimate the time (s) that one step takes on three phases."""
    return _PHASE_SECONDS + _SECONDS_PER_CUSTOMER_SQUARED * customers**2


def most_phase_steps(customers: int, seconds: float = 10.0) -> int:
    """How many steps to take on three phases where a sample of about `seconds` must do."""
    return max(16, int(seconds / phase_step_seconds(customers)))


def chunk_count(config: Mapping[str, Any], *, buses: int, customers: int = 0) -> int:
    """The number of jobs for each cube: the config's ``chunks``, else about two minutes a job."""
    if config["chunks"] is not None:
        return int(config["chunks"])
    steps = expected_steps(config)
    seconds = steps * step_seconds(config, buses=buses, customers=customers)
    return min(_MAX_CHUNKS, steps, math.ceil(seconds / _JOB_SECONDS))
