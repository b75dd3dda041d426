"""Which phase each customer is on, and how far each phase's voltage moves within a box."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from fairdhc.grid import PhaseFeeder
from fairdhc.grid.three_phase.feeder import PHASES
from fairdhc.grid.three_phase.parts import GROUND, Port

Phases = tuple[int, ...]
"""The phases that something is connected to, in rising order."""


def phase_label(phases: Phases) -> str:
    """Such as `Phase 1`, `Phases 1–2` or `Three-phase`."""
    if len(phases) == len(PHASES):
        return "Three-phase"
    return f"Phase{'s' * (len(phases) > 1)} {'–'.join(map(str, phases))}" if phases else "Neutral"


def in_order(groups: Sequence[Phases]) -> list[Phases]:
    """Return each group once: single phases, then pairs, then all three."""
    return sorted(set(groups), key=lambda phases: (len(phases), phases))


def port_phases(feeder: PhaseFeeder, ports: Sequence[Port]) -> Phases:
    """Return the phases that supply these ports.

    Behind a single-phase transformer they are those of its primary, whatever the numbers of the
    secondary's conductors are.
    """
    ends = [feeder.nodes[node] for port in ports for node in port if node != GROUND]
    own = tuple(sorted({number for _, number in ends if number in PHASES}))
    return _primaries(feeder)[ends[0][0]] or own


def node_phases(feeder: PhaseFeeder, nodes: Sequence[str]) -> list[Phases]:
    """Return the phases of each DER."""
    return [port_phases(feeder, feeder.wiring(node).ports) for node in nodes]


@lru_cache(maxsize=2)
def _primaries(feeder: PhaseFeeder) -> list[Phases]:
    """For each bus behind a transformer of fewer than three phases, its primary's phases."""
    tapped: dict[int, set[int]] = defaultdict(set)
    parent = feeder.parent.tolist()
    for element in feeder.elements:
        ends = [feeder.nodes[node] for node in element.nodes if node != GROUND]
        for bus in {bus for bus, _ in ends}:
            tapped[bus] |= {k for other, k in ends if other == parent[bus] and k in PHASES}

    def primary(bus: int) -> Phases:
        found: Phases = ()
        while parent[bus] >= 0 and not set(PHASES) <= set(feeder.conductors[bus]):
            if feeder.base_v[parent[bus]] > 1.2 * feeder.base_v[bus]:
                found = tuple(sorted(tapped[bus]))
            bus = parent[bus]
        return found

    return [primary(bus) for bus in range(len(parent))]
