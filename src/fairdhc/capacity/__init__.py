"""Dynamic hosting capacity: how much each DER node may export and import at each step."""

from fairdhc.capacity.band import DemandBand
from fairdhc.capacity.binding import node_bindings
from fairdhc.capacity.bounds import CurrentBounds, current_bounds
from fairdhc.capacity.envelope import Binding, Envelope, Status
from fairdhc.capacity.scenario import SCENARIOS, Scenario
from fairdhc.capacity.solve import hosting_capacity
from fairdhc.settings import Settings

__all__ = [
    "SCENARIOS",
    "Binding",
    "CurrentBounds",
    "DemandBand",
    "Envelope",
    "Scenario",
    "Settings",
    "Status",
    "current_bounds",
    "hosting_capacity",
    "node_bindings",
]
