"""How the limits are computed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from fairdhc.errors import InputError

BOUNDS = ("soc", "nazir")
ENGINES = ("fast", "scs", "clarabel")
REACTIVE = ("optimised", "absorbing", "injecting")
CONTROLS = ("acting", "held")
EXISTING = ("strict", "tolerate", "ignore")
LIMITS_AT = ("der", "meter")
TOLERATED_PU = 0.002
TOLERATED_LOADING = 0.05


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Choices that apply to every scenario.

    Attributes:
        bound: The upper bound on the squared currents: the paper's second-order cone (`soc`), or
            the earlier one by Nazir and Almassalkhi (`nazir`).
        engine: The compiled engine (`fast`), or cvxpy with `scs` or `clarabel`.
        guarantee: Prove the whole box safe, and shrink it where that fails. Without it the limits
            are the paper's plain (P1), which checks two corners.
        refine: Linearise again at the answer, to get near the AC optimum.
        power_factor: The inverters' power factor while they export. Import is at unity.
        reactive: `absorbing` or `injecting` at just that power factor, or `optimised`: any ratio
            of Q to P within it, chosen for each node and step.
        controls: On three phases, the box is safe wherever regulators and switched capacitors may
            rest (`acting`), or only where the step's base case leaves them (`held`).
        existing: A limit that the load alone breaks may get no worse (`strict`), may get worse by
            0.002 pu or 5% of the rating (`tolerate`), or is dropped (`ignore`).
        max_export_mw: A cap on every node's export limit, or on some nodes' by name.
        min_import_mw: Import that each node keeps if the network can give it, as a positive
            number. Export is fitted around it.
        limits_at: The limits are on top of the node's demand (`der`), or on its net power
            (`meter`).
    """

    bound: str = "soc"
    engine: str = "fast"
    guarantee: bool = True
    refine: bool = False
    power_factor: float = 1.0
    reactive: str = "optimised"
    controls: str = "acting"
    existing: str = "strict"
    max_export_mw: float | Mapping[str, float] | None = field(default=None, hash=False)
    min_import_mw: float = 0.0
    limits_at: str = "der"

    def __post_init__(self) -> None:
        require_choice("bound", self.bound, BOUNDS)
        require_choice("engine", self.engine, ENGINES)
        require_choice("reactive", self.reactive, REACTIVE)
        require_choice("controls", self.controls, CONTROLS)
        require_choice("existing", self.existing, EXISTING)
        require_choice("limits_at", self.limits_at, LIMITS_AT)
        if not 0 <= self.min_import_mw < math.inf:
            raise InputError(f"min_import_mw is {self.min_import_mw:g}; it must be zero or more")
        if not 0.5 <= self.power_factor <= 1:
            raise InputError(f"power_factor is {self.power_factor:g}; it must be from 0.5 to 1")

    def export_caps_mw(self, nodes: Sequence[str]) -> list[float]:
        """Each node's cap; infinite where it has none."""
        caps = self.max_export_mw
        if not isinstance(caps, Mapping):
            caps = dict.fromkeys(nodes, math.inf if caps is None else caps)
        position = {node.casefold().removeprefix("bus."): i for i, node in enumerate(nodes)}
        position |= {node.casefold(): i for i, node in enumerate(nodes)}
        position |= {node: i for i, node in enumerate(nodes)}
        found = [math.inf] * len(nodes)
        for name, cap in caps.items():
            i = position.get(str(name), position.get(str(name).casefold()))
            if i is None:
                raise InputError(f"max_export_mw names {name!r}, which is not a DER node")
            if not cap >= 0:
                raise InputError(f"max_export_mw is {cap:g}; it must be zero or more")
            found[i] = float(cap)
        return found

    @property
    def q_per_p_range(self) -> tuple[float, float]:
        """The least and the greatest Mvar that an inverter may inject per MW exported."""
        limit = ratio_at(self.power_factor)
        return (
            limit if self.reactive == "injecting" else 0.0 - limit,
            0.0 - limit if self.reactive == "absorbing" else limit,
        )


def ratio_at(power_factor: float) -> float:
    """The magnitude of Q over P."""
    return math.sqrt(1 - power_factor**2) / power_factor


def require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    """Refuse a value that is not among the choices."""
    if value not in choices:
        raise InputError(f"{name} is {value!r}; it must be one of {', '.join(choices)}")
