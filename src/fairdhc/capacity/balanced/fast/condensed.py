"""Export on a feeder with few DER nodes, as a small dense problem in the sizes alone.

The upper voltages are affine in the sizes, and as a rule highest at the DERs' own buses. Keeping
only those rows relaxes `Form.UPPER` further, and its whole Newton system then fits in the
processor's first cache, where the tree's does not.
"""

import math
from typing import NamedTuple

from fairdhc.capacity.balanced.fast.affine import Affine, Vector, added, dot
from fairdhc.capacity.balanced.fast.elimination import Symmetric, backward, forward
from fairdhc.capacity.balanced.fast.mehrotra import FIRST_BARRIER, Node, first_slack, iterate
from fairdhc.capacity.balanced.fast.models import VOLTAGE_SCALE
from fairdhc.capacity.balanced.fast.sensitivity import Sensitivity
from fairdhc.capacity.balanced.fast.slack_pairs import Pair, Progress, Target
from fairdhc.capacity.envelope import KINDS, Binding
from fairdhc.jit import Mask, Trace, Value, kernel, magnitude, minimum, sqrt, where

MOST_NODES = 15
"""The code, and the time to compile it, grow with the cube of the nodes."""


@kernel
def condensed(k: Trace, nodes: int, cone: bool, caps: bool) -> None:
    """Writes `size_at` (NaN unless the method converged) and `binding`. Caps are finite."""
    system = _Dense(k, nodes, cone, caps)
    converged = iterate(k, system, 40)
    best: Value = 0.0
    code: Value = 0.0
    for m, name in enumerate(system.names):
        size = system.s[name].get() * magnitude(system.node(m).effect)
        k.write("size_at", m, where(converged, size, math.nan))
        price, bus = system.z["v" + name].get(), k.index("der_bus", m).lanes()
        code = where(price > best, bus * KINDS + int(Binding.OVERVOLTAGE), code)
        best = where(price > best, price, best)
    k.write("binding", 0, code)


class _Row(NamedTuple):
    """An inequality during one iteration."""

    pair: Pair
    gradient: Vector
    residual: Value
    per_s: Value
    per_z: Value


class _Dense:
    """The sizes are the slacks of the inequalities that bear their names."""

    def __init__(self, k: Trace, nodes: int, cone: bool, caps: bool) -> None:
        self.k, self.cone, self.names = k, cone, [f"{m:02}" for m in range(nodes)]
        self.pivots, self.voltage = [(name,) for name in self.names], Sensitivity(k, nodes)
        direction = {name: k.read("direction", m) for m, name in enumerate(self.names)}
        scale: Value = math.inf
        for m in range(nodes):
            room, use = self.voltage.room(m), dot(self._slopes(m), direction)
            scale = minimum(scale, where(minimum(room, use) > 0, room / use, math.inf))
        size = {name: 0.6 * scale * value for name, value in direction.items()}
        self._caps = {}
        for m, name in enumerate(self.names if caps else ()):
            cap = where(k.read("cap", m) > 0, k.read("cap", m), direction[name])
            size[name], self._caps[name] = minimum(size[name], 0.6 * cap), k.cell(cap)
        self._nodes = [
            [k.cell(value) for value in Node.read(k, m, size[name], cone=cone)]
            for m, name in enumerate(self.names)
        ]
        slack = {n: first_slack(g.value, scale) for n, (g, scale) in self._limits(size).items()}
        self.s = {name: k.cell(value) for name, value in (size | slack).items()}
        barrier = FIRST_BARRIER / nodes * self._value(size)
        self.z = {n: k.cell((barrier + self._weight(n)) / s.get()) for n, s in self.s.items()}

    def node(self, m: int) -> Node:
        """The data of the m-th node."""
        return Node(*(cell.get() for cell in self._nodes[m]))

    def _slopes(self, m: int) -> Vector:
        return dict(zip(self.names, self.voltage.slopes(m), strict=True))

    def _weight(self, name: str) -> Value:
        return self.node(int(name)).log_weight if name in self.names else 0.0

    def _value(self, size: Vector) -> Value:
        return sum(self.node(m).value(size[name]) for m, name in enumerate(self.names))

    def _portions(self, size: Vector) -> tuple[Vector, Vector, Value]:
        per_share = {name: self.node(m).per_share for m, name in enumerate(self.names)}
        portion = {name: per_share[name] * size[name] for name in size}
        return per_share, portion, sqrt(dot(portion, portion))

    def _limits(self, size: Vector) -> dict[str, tuple[Affine, Value]]:
        """Each inequality other than `size >= 0`, and its scale."""
        found: dict[str, tuple[Affine, Value]] = {}
        for m, name in enumerate(self.names):
            slopes = self._slopes(m)
            found["v" + name] = (
                Affine(dot(slopes, size) - self.voltage.room(m), slopes),
                VOLTAGE_SCALE,
            )
        for name, cap in self._caps.items():
            found["cap" + name] = Affine(size[name] - cap.get(), {name: 1.0}), cap.get()
        if self.cone:
            (per_share, portion, norm), factor = self._portions(size), self.k.table("cone")
            per_norm = factor / norm
            gradient = {name: per_share[name] * (per_norm * portion[name] - 1) for name in size}
            found["cone"] = Affine(factor * norm - sum(portion.values()), gradient), norm
        return found

    def factorise(self, progress: Progress) -> Value:
        """See `System`."""
        size: Vector = {name: self.s[name].get() for name in self.names}
        limits, matrix, self._rows = self._limits(size), Symmetric(), {}
        slope: Vector = {name: -self.node(m).gain for m, name in enumerate(self.names)}
        for name, cell in self.s.items():
            pair = Pair(cell.get(), self.z[name].get(), self._weight(name))
            excess, scale = limits.get(name, (Affine(0.0, {name: -1.0}), 1.0))
            residual = excess.value + pair.s if name in limits else 0.0
            inverse = 1 / (pair.s * pair.z)
            row = _Row(pair, excess.gradient, residual, pair.z * inverse, pair.s * inverse)
            progress.note(pair, residual * (1 / scale))
            slope = added(slope, row.gradient, pair.z)
            self._rows[name] = row
        progress.imbalance.add(sum(map(magnitude, slope.values())) * sum(size.values()))
        self._size, self._slope, self._matrix = size, slope, matrix
        return self._value(size)

    def _eliminate(self) -> None:
        matrix, rows = self._matrix, self._rows.values()
        for one in self.names:  # One row at a time, so that its sums stay in registers.
            for row in rows:
                weighted = row.gradient.get(one, 0.0) * (row.pair.z * row.per_s)
                for other, value in row.gradient.items():
                    if one <= other:
                        matrix.add(one, other, weighted * value)
        if self.cone:
            per_share, portion, norm = self._portions(self._size)
            curvature = self._rows["cone"].pair.z * self.k.table("cone") / norm
            radial = {name: per_share[name] * portion[name] for name in self.names}
            matrix.add_outer(radial, -curvature / (norm * norm))
            for name in self.names:
                matrix.add(name, name, curvature * per_share[name] * per_share[name])
        self._factor = matrix.eliminate(self.pivots)

    def substitute(self, target: Target | None, progress: Progress) -> None:
        """See `System`."""
        if target is None:
            self._eliminate()
            self._steps: dict[str, tuple[Value, Value]] = {}
        right, aims = added({}, self._slope, -1.0), {}
        for name, (pair, gradient, residual, per_s, _) in self._rows.items():
            extra = 0.0 if target is None else target.aim(*self._steps[name], pair.weight)
            aims[name] = pair.weight + extra
            right = added(right, gradient, pair.z - (aims[name] + pair.z * residual) * per_s)
        step = backward(self.pivots, self._factor, forward(self.pivots, self._factor, right)[1], {})
        for name, (pair, gradient, residual, per_s, per_z) in self._rows.items():
            ds = -residual - dot(gradient, step)
            dz = (aims[name] - pair.z * ds) * per_s - pair.z
            progress.bound_step(pair, ds, dz, per_s, per_z)
            self._steps[name] = ds, dz

    def move(self, moving: Mask, length: dict[str, Value]) -> None:
        """See `System`."""
        for name, (ds, dz) in self._steps.items():
            self.s[name].add(where(moving, length["s"] * ds, 0.0))
            self.z[name].add(where(moving, length["z"] * dz, 0.0))
