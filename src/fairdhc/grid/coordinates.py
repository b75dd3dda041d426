"""Where the buses of either model stand."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from fairdhc.grid.balanced.feeder import Feeder
from fairdhc.grid.three_phase.feeder import PhaseFeeder

AnyFeeder = TypeVar("AnyFeeder", Feeder, PhaseFeeder)


def placed(
    feeder: AnyFeeder, places: Mapping[str, tuple[float, float]], *, geographic: bool = False
) -> AnyFeeder:
    """The feeder with the (x, y) of the buses that `places` names.

    `geographic` says that the source calls them longitude and latitude. Their size alone never
    does: a drawing's x and y are often as small.
    """
    known = [(bus, places[bus]) for bus in feeder.buses if bus in places]
    if not known:
        return feeder
    off = next((bus for bus, (x, y) in known if abs(x) > 180 or abs(y) > 90), None)
    warnings = feeder.warnings
    if geographic and off is not None:
        warnings += (
            f"Bus {off} has the longitude {places[off][0]:g} and the latitude {places[off][1]:g}, "
            "which is not on Earth. The coordinates are taken as a drawing's x and y.",
        )
    return replace(
        feeder,
        coordinates=tuple(places.get(bus, (math.nan, math.nan)) for bus in feeder.buses),
        geographic=geographic and off is None,
        warnings=warnings,
    )
