"""The limit that is exceeded most, found inside a kernel."""

import math

from fairdhc.capacity.envelope import KINDS, Binding
from fairdhc.jit import Index, Lanes, Mask, Trace, Value, maximum, where


class Worst:
    """A running maximum, with the limit at which it occurs."""

    def __init__(self, k: Trace) -> None:
        self._k = k
        self._excess, self._code = k.cell(-math.inf), k.cell()

    def note(self, excess: Value, kind: Binding, bus: Index) -> None:
        """Count one limit. The excess is in `v`, or a fraction of the limit's scale."""
        worse = excess > self._excess.get()
        self._excess.set(where(worse, excess, self._excess.get()))
        self._code.set(where(worse, bus.lanes() * KINDS + int(kind), self._code.get()))

    def note_substation(self, least: Value, most: Value, bus: Index) -> None:
        """Count the limits on the flow `P`, if the bus is a substation."""
        k = self._k
        with k.when(k.index("parent", bus) < 0):
            excess = maximum(most - k.read("p_high", bus), k.read("p_low", bus) - least)
            self.note(excess / k.table("flow_scale"), Binding.SUBSTATION, bus)

    def found(self) -> tuple[Lanes, Lanes]:
        """The largest excess so far, and its limit."""
        return self._excess.get(), self._code.get()

    def write(self, valid: Mask) -> None:
        """Write the output `worst`. Where no bounds were found, the voltage may collapse."""
        self._k.write("worst", 0, where(valid, self._excess.get(), math.inf))
        self._k.write("worst", 1, where(valid, self._code.get(), float(Binding.UNDERVOLTAGE)))
