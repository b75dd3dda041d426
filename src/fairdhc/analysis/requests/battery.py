"""A battery that stores what would be curtailed, and gives it back as soon as there is room."""

from dataclasses import dataclass

import numpy as np

from fairdhc.analysis._arrays import Floats
from fairdhc.errors import InputError


@dataclass(frozen=True)
class Battery:
    """`energy_mwh` is what it gives back when full, and `efficiency` is for the round trip."""

    power_mw: float
    energy_mwh: float
    efficiency: float = 0.9

    def __post_init__(self) -> None:
        if not (self.power_mw >= 0 and self.energy_mwh >= 0 and 0 < self.efficiency <= 1):
            raise InputError(
                "A battery needs a power and an energy of zero or more, and an efficiency above "
                "0 and up to 1"
            )


def operate(
    pv_mw: Floats, allowed_mw: Floats, battery: Battery | None, step_hours: float
) -> tuple[Floats, Floats]:
    """Per step, the MW that a plant delivers within `allowed_mw`, and the MWh that it loses.

    The battery starts empty. Its round-trip loss counts when it charges, and what it still holds
    at the end counts as lost at the last steps that charged it.
    """
    delivered = np.minimum(pv_mw, allowed_mw)
    lost = (pv_mw - delivered) * step_hours
    if battery is None:
        return delivered, lost
    change = np.clip(pv_mw - allowed_mw, -battery.power_mw, battery.power_mw) * step_hours
    change[change > 0] *= battery.efficiency
    held = [0.0]
    for wanted in change.tolist():
        held.append(min(max(held[-1] + wanted, 0.0), battery.energy_mwh))
    moved = np.diff(held)
    given = (-moved).clip(min=0)
    saved = np.diff(np.minimum(moved.clip(min=0).cumsum(), given.sum()), prepend=0.0)
    return np.minimum(delivered + given / step_hours, allowed_mw), (lost - saved).clip(min=0)
