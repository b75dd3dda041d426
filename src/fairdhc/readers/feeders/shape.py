"""A feeder file's own course of a load or generator over time."""

from dataclasses import dataclass

import numpy as np

from fairdhc.grid.balanced.feeder import Floats
from fairdhc.grid.three_phase.parts import Device


@dataclass(frozen=True, eq=False, kw_only=True)
class Shape:
    """Values at even steps. The first covers the first step from midnight, and they repeat.

    Attributes:
        p, q: Multipliers of a device's active and reactive power. `q` is None if there are none.
        actual: Whether they are kW and kvar instead. A PV system takes them as multipliers anyway.
    """

    step_s: float
    p: Floats
    q: Floats | None = None
    actual: bool = False

    def powers(self, device: Device, load_factor: float = 1.0) -> tuple[Floats, Floats]:
        """The device's MW and Mvar at each step.

        `load_factor` is the one that a load was read with; only values in kW still lack it.
        """
        ratio = device.mvar / device.mw if device.mw else 0.0
        if device.solar:
            mw = np.clip(self.p * (device.array_mw or device.mw), 0, device.inverter_mw or np.inf)
            return mw, np.minimum(mw, device.mw) * ratio
        if not self.actual:
            return self.p * device.mw, (self.p if self.q is None else self.q) * device.mvar
        kvar = self.p * ratio if self.q is None else self.q
        return self.p * load_factor / 1e3, kvar * load_factor / 1e3
