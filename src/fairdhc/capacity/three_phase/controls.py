"""Enclose a box for every state in which regulators and switched capacitors can rest."""

from __future__ import annotations

from fairdhc.capacity.three_phase.enclosure import Box, Enclosure
from fairdhc.grid.feeder import Floats
from fairdhc.grid.three_phase.parts import Complexes
from fairdhc.grid.three_phase.ports import Ports
from fairdhc.grid.three_phase.terms import Terms


def enclose(
    ports: Ports,
    terms: Terms,
    low: Floats,
    high: Floats,
    start: Complexes,
    *,
    also: slice,
    tolerance: float,
    acting: bool,
) -> Enclosure | None:
    """The discs for the amounts from `low` to `high`, or None if none are found."""
    discs = Enclosure(ports, terms, Box(low, high), start, also, tolerance)
    return discs if discs.closed else None
