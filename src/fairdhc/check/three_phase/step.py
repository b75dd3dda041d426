"""One step's box, and the power flows at its points."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fairdhc.check.three_phase.circuit import Circuit, joined
from fairdhc.check.three_phase.controls import Controls
from fairdhc.check.three_phase.gauge import Gauge
from fairdhc.grid.balanced.feeder import Floats
from fairdhc.grid.three_phase.feeder import PhaseFeeder
from fairdhc.grid.three_phase.parts import Complexes
from fairdhc.settings import Settings

if TYPE_CHECKING:
    from fairdhc.capacity import DemandBand, Envelope


@dataclass(frozen=True, eq=False, kw_only=True)
class Box:
    """The limits of one step, and what they were computed for. Powers are MW + j Mvar.

    Attributes:
        step, time: The position in the cube, and seconds since 1970 in UTC, if known.
        export_mw, import_mw, q_per_p: Per node.
        demand_mva, low_mva, high_mva: Per load: expected, and the ends of its band.
        position: Where the controls are said to be held: the taps, then the capacitors.
    """

    step: int = 0
    time: int | None = None
    export_mw: Floats
    import_mw: Floats
    q_per_p: Floats
    demand_mva: Complexes
    low_mva: Complexes
    high_mva: Complexes
    generation_mva: Complexes
    position: Floats | None = None


def boxes_of(
    feeder: PhaseFeeder,
    envelope: Envelope,
    demand_mw: ArrayLike | None = None,
    demand_mvar: ArrayLike | None = None,
    *,
    generation_mw: ArrayLike | None = None,
    generation_mvar: ArrayLike | None = None,
    band: DemandBand | None = None,
) -> Iterator[Box]:
    """The steps of an envelope that have limits. What is None is as the feeder was saved."""
    steps = len(envelope.export_limit_mw)

    def rows(mw: ArrayLike | None, mvar: ArrayLike | None, saved: Complexes) -> Complexes:
        active = np.asarray(saved.real if mw is None else mw, float)
        reactive = np.asarray(saved.imag if mvar is None else mvar, float)
        return np.broadcast_to(joined(active, reactive), (steps, len(saved)))

    demand = rows(demand_mw, demand_mvar, joined(feeder.customer_mw, feeder.customer_mvar))
    saved = np.array([g.mw + 1j * g.mvar for g in feeder.generators], complex)
    generation = rows(generation_mw, generation_mvar, saved)
    low = demand if band is None else rows(band.low_mw, band.low_mvar, demand[0])
    high = demand if band is None else rows(band.high_mw, band.high_mvar, demand[0])
    held = [part for part in (envelope.taps, envelope.capacitors) if part is not None]
    unknown = np.isnan(envelope.export_limit_mw + envelope.import_limit_mw).any(axis=1)
    for step in np.flatnonzero(~unknown):
        yield Box(
            step=int(step),
            export_mw=envelope.export_limit_mw[step],
            import_mw=envelope.import_limit_mw[step],
            q_per_p=envelope.q_per_p[step],
            demand_mva=demand[step],
            low_mva=low[step],
            high_mva=high[step],
            generation_mva=generation[step],
            position=np.concatenate([part[step] for part in held]) if held else None,
        )


class State(NamedTuple):
    """A solved point, with its reading and the controls' position. No reading: it diverged."""

    point: Floats
    reading: Complexes | None
    position: Floats


class Bench:
    """A circuit with its controls and gauge, set up for one box at a time.

    A *point* holds each DER's injection, then each load's MW, then each load's Mvar.

    Attributes:
        acting: Whether there are controls, and they act.
        turnable: The regulators that may have turned round at some other time.
        low, high, idle: Of the present box: its two ends, and the expected demand without DERs.
    """

    def __init__(self, feeder: PhaseFeeder, nodes: Sequence[str], settings: Settings) -> None:
        self.circuit = Circuit(feeder, nodes)
        self.controls = Controls(self.circuit, creep=settings.controls == "acting")
        self.gauge = Gauge(self.circuit)
        self.acting = settings.controls == "acting" and len(self.controls.saved) > 0
        self.ders = len(nodes)
        metered = self.circuit.wirings if settings.limits_at == "meter" else []
        self._loads = [i for wiring in metered for i in wiring.loads]
        self._generators = [i for wiring in metered for i in wiring.generators]
        self.turnable = self._turnable()

    def _turnable(self) -> NDArray[np.bool_]:
        """Those in cogeneration mode, and those that full generation at no load reverses."""
        circuit, feeder = self.circuit, self.circuit.feeder
        found = np.array([r.reverse == "cogeneration" for r in feeder.regulators], bool)
        if self.controls.reversible.any():
            circuit.set_generation(np.array([g.most_mw + 1j * g.mvar for g in feeder.generators]))
            circuit.set_powers(np.zeros(self.ders, complex), np.minimum(feeder.customer_mw, 0) + 0j)
            found |= self.controls.reversing() if circuit.solve() else self.controls.reversible
        return found

    def prepare(self, box: Box) -> None:
        """Make this the present box."""

        def point(der_mw: Floats, demand_mva: Complexes) -> Floats:
            active = demand_mva.real.copy()
            active[self._loads] = 0
            return np.concatenate([der_mw, active, demand_mva.imag], dtype=float)

        generation = box.generation_mva.copy()
        generation.real[self._generators] = 0
        self.circuit.set_generation(generation)
        self.q_per_p = box.q_per_p
        self.idle = point(np.zeros(self.ders), box.demand_mva)
        self.low = np.minimum(point(box.import_mw, box.low_mva), self.idle)
        self.high = np.maximum(point(box.export_mw, box.high_mva), self.idle)

    def without_ders(self, point: Floats) -> Floats:
        """The same demand, with every DER at zero."""
        return np.concatenate([np.zeros(self.ders), point[self.ders :]])

    def _set(self, point: Floats, position: Floats) -> None:
        der, loads = point[: self.ders], point[self.ders :].reshape(2, -1)
        self.circuit.set_powers(joined(der, self.q_per_p * np.maximum(der, 0)), joined(*loads))
        self.controls.move(position)

    def hold(self, point: Floats, position: Floats) -> State:
        """Solve with the controls at this position."""
        self._set(point, position)
        return State(point, self.gauge.read() if self.circuit.solve() else None, position)

    def settle(self, point: Floats, start: Floats, *, turned: bool = False) -> State | None:
        """Solve with the controls on, from this position. None if they do not come to rest.

        With `turned`, the regulators that may have turned round earlier have done so.
        """
        self._set(point, start)
        if (rests := self.controls.settle(self.turnable & turned)) is None:
            return None
        return State(point, self.gauge.read() if rests else None, self.controls.position)
