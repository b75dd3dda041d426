"""The Newton system of the interior-point method, solved by sweeps over the tree.

A subtree reaches the rest of the network only through its parent's voltage and through the
multipliers (prices) of the flows that it sends there. Going up, each bus eliminates its own
unknowns and hands its parent a small block in those; going down, the steps follow. The cost is
linear in the buses.

Names: `*name` is the multiplier of the equation that defines `name`; `^name` is the parent's.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import Any

from fairdhc.capacity.balanced.fast.affine import Affine, Vector, added, dot
from fairdhc.capacity.balanced.fast.bus import Buses, Convex, Der
from fairdhc.capacity.balanced.fast.cone import COLUMNS, Cone
from fairdhc.capacity.balanced.fast.elimination import Symmetric, backward, forward
from fairdhc.capacity.balanced.fast.models import CURRENT, VOLTAGE_SCALE, Equations, Form, Model
from fairdhc.capacity.balanced.fast.slack_pairs import Pair, Progress, Target
from fairdhc.capacity.balanced.layout import INNER_DER, LEAF_DER, PLAIN, SUBSTATION
from fairdhc.capacity.envelope import KINDS, Binding
from fairdhc.grid.balanced.network import downward, upward
from fairdhc.jit import Field, Index, Saved, Trace, Value, magnitude, maximum, where


class Role:
    """The unknowns of one kind of bus, and the memory that its sweeps share."""

    def __init__(self, k: Trace, model: Model, number: int, pool: defaultdict[int, Field]) -> None:
        self.number, self.has_der = number, number in (INNER_DER, LEAF_DER)
        self.flows = [] if number == LEAF_DER else model.flows
        self.voltages = [] if number == SUBSTATION else model.voltages
        self.controls = ["l"] * (model.form is Form.EPIGRAPH and number != SUBSTATION)
        self.controls += (["q"] * (model.reactive == "free") + ["size"]) * self.has_der
        self.pivots: list[tuple[str, ...]] = [
            (name, "*" + name) for name in self.flows + self.voltages
        ]
        self.pivots += [(name,) for name in self.controls]
        self.unknowns = [name for block in self.pivots for name in block]
        self.kinds: dict[str, Binding] = {}
        used = count()
        self.saved: defaultdict[str, Saved[Any]] = defaultdict(
            lambda: Saved(lambda: pool[next(used)])
        )


class Newton:
    """The iterate `x`, the step `dx`, and the sweeps that lead from one to the other."""

    def __init__(self, k: Trace, model: Model, buses: Buses) -> None:
        self.k, self.model, self.buses = k, model, buses
        pool: defaultdict[int, Field] = defaultdict(k.field)
        self.roles = [Role(k, model, n, pool) for n in (SUBSTATION, PLAIN, INNER_DER, LEAF_DER)]
        self.x: defaultdict[str, Field] = defaultdict(k.field)
        self.dx: defaultdict[str, Field] = defaultdict(k.field)
        self.cone = Cone(k) if model.cone else None
        self.shared = model.voltages + ["*" + name for name in model.flows]
        columns = ("right", *COLUMNS) if model.cone else ("right",)
        self.block = {(a, b): k.field() for a in self.shared for b in self.shared if a <= b}
        self.handed = {
            column: {name: k.field() for name in self.shared} for column in (*columns, "residual")
        }

    def sums(self) -> list[Field]:
        """The fields in which children add up; they must be zero at the start."""
        return [*self.block.values(), *(f for sums in self.handed.values() for f in sums.values())]

    def sweep(self, *, up: bool = False) -> Iterator[tuple[Index, Role]]:
        """Loop over the buses; the body is recorded once for each role."""
        for i in upward(self.k) if up else downward(self.k):
            number = self.k.index("role", i)
            for role in self.roles:
                with self.k.when(number.equals(role.number)):
                    yield i, role

    def equations(self, i: Index, role: Role) -> Equations:
        """The model at the iterate."""
        k = self.k
        state: Vector = {name: self.x[name][i] for name in role.unknowns}
        if role.number == SUBSTATION:
            return self.model.substation(k, i, self.buses[i], state)
        if not role.has_der:
            return self.model.branch(k, i, self.buses[i], state, Der())
        # Reactive power is `most_ratio` times the size, or times a control `q` of at most the size.
        size, effect = Affine.variable("size", state["size"]), role.saved["node"][i]["effect"]
        q = Affine.variable("q", state["q"]) if "q" in state else size
        ratio = 0.0 if self.model.reactive == "none" else k.table("most_ratio")
        der = Der(size * effect, q * (effect * ratio))
        found = self.model.branch(k, i, self.buses[i], state, der)
        signs = {"q_high": q - size, "q_low": -q - size} if "q" in state else {}
        for name, excess in {"size": -size, **signs}.items():
            found.limit(name, excess, k.table("flow_scale"), Binding.NONE)
        self.model.bound_size(k, i, size, found)
        return found

    def pairs(self, i: Index, role: Role) -> dict[str, Pair]:
        """The slack and multiplier of each inequality."""
        s, z = role.saved["s"][i], role.saved["z"][i]
        weight = role.saved["node"][i].get("log_weight", 0.0)
        return {name: Pair(s[name], z[name], weight if name == "size" else 0.0) for name in s}

    def factorise(self, progress: Progress, power: Value) -> None:
        """Sweep up: build and eliminate the system for the predictor, and measure the residuals.

        `power` is the size of a typical change in a flow.
        """
        k = self.k
        per_flow = 1 / k.table("flow_scale")
        for i, role in self.sweep(up=True):
            found, above = self.equations(i, role), k.index("above", i)
            matrix = Symmetric()
            border: Vector = dict.fromkeys(COLUMNS, 0.0)
            from_children = self._take("residual", i, role)
            if role.flows:
                for (a, b), field in self.block.items():
                    entry = field.take(i)
                    if a in role.unknowns and b in role.unknowns:
                        matrix.add(a, b, entry)

            # `slope` is the gradient of the Lagrangian, `right` the right-hand side.
            slope: Vector = {name: from_children.get(name, 0.0) for name in role.voltages}
            right: Vector = {}
            for name in role.flows:
                matrix.add(name, "*" + name, -1.0)
                slope[name] = -self.x["*" + name][i]
                right["*" + name] = self.x[name][i] - from_children["*" + name]
                progress.infeasibility.add(magnitude(right["*" + name]) * per_flow)
            for name, sent in found.sent.items():
                _couple(matrix, "^*" + name, sent.gradient)
                slope = added(slope, sent.gradient, self.x["*" + name][above])
                self.handed["residual"]["*" + name][above] += sent.value
            for name, implied in found.parent_voltage.items():
                _couple(matrix, "*" + name, {**implied.gradient, "^" + name: -1.0})
                slope = added(slope, implied.gradient, self.x["*" + name][i])
                self.handed["residual"][name][above] -= self.x["*" + name][i]
                right["*" + name] = self.x[name][above] - implied.value
                progress.infeasibility.add(magnitude(right["*" + name]))
            for name, pair in self.pairs(i, role).items():
                excess, scale, _ = found.inequalities[name]
                gradient = _real(excess.linear.gradient)
                inverse = 1 / (pair.s * pair.z)
                per_s = pair.z * inverse
                residual = 0.0 if name == "size" else excess.linear.value + pair.s
                progress.note(pair, residual * (1 / scale))
                slope = added(slope, excess.linear.gradient, pair.z)
                matrix.add_outer(gradient, pair.z * per_s)
                _bend(matrix, excess, pair.z)
                right = added(right, gradient, pair.z - (pair.weight + pair.z * residual) * per_s)
                role.saved["gradient " + name][i] = gradient
                role.saved["pair " + name][i] = {
                    "per_s": per_s,
                    "per_z": pair.s * inverse,
                    "residual": residual,
                }
            if found.current is not None:
                # A negative price would reward a current above its bound: not an optimum of (P1).
                price = slope.pop(CURRENT)
                _bend(matrix, found.current, maximum(price, 0.0))
                progress.imbalance.add(maximum(-price, 0.0) * found.current.linear.value)
            if role.has_der:
                node = role.saved["node"][i]
                slope["size"] -= node["gain"]
                if self.cone:
                    push, diagonal, border = self.cone.at_node(self.x["size"][i], node["per_share"])
                    slope["size"] += push
                    matrix.add("size", "size", diagonal)
            for name, value in slope.items():
                unit = VOLTAGE_SCALE if name in role.voltages else power
                progress.imbalance.add(magnitude(value) * (unit * power if name == "l" else unit))

            role.saved["factor"][i] = matrix.eliminate(role.pivots)
            for (a, b), value in matrix.entries.items():
                self.block[a[1:], b[1:]][above] += value
            if self.cone:
                swept = {c: self._forward(c, i, role, {"size": border[c]}) for c in COLUMNS}
                for column in COLUMNS:
                    role.saved[column][i] = swept[column][1]
                self.cone.add_border(*({c: swept[c][n] for c in COLUMNS} for n in (0, 1)))
            role.saved["partial"][i] = self._right(i, role, added(right, slope, -1.0))

    def correct(self, target: Target) -> None:
        """Sweep up: add the centring and Mehrotra's second-order term to the right-hand side."""
        for i, role in self.sweep(up=True):
            right: Vector = {}
            ds, dz, aims = role.saved["ds"][i], role.saved["dz"][i], {}
            for name, pair in self.pairs(i, role).items():
                aims[name] = target.aim(ds[name], dz[name], pair.weight)
                per_s = role.saved["pair " + name][i]["per_s"]
                right = added(right, role.saved["gradient " + name][i], -aims[name] * per_s)
            role.saved["aim"][i] = aims
            partial = added(role.saved["partial"][i], self._right(i, role, right))
            role.saved["corrected"][i] = {n: partial.get(n, 0.0) for n in role.unknowns}

    def substitute(self, target: Target | None, progress: Progress) -> None:
        """Sweep down: the step of the predictor (no target) or of the corrector."""
        multiples = self.cone.solve(target, progress) if self.cone else {}
        for i, role in self.sweep():
            above = self.k.index("above", i)
            partial = role.saved["partial" if target is None else "corrected"][i]
            for column, multiple in multiples.items():
                partial = {**partial, **added(partial, role.saved[column][i], -multiple)}
            known: Vector = {"^" + name: self.dx[name][above] for name in self.shared}
            step = backward(role.pivots, role.saved["factor"][i], partial, known)
            for name in role.unknowns:
                if target is not None or name in self.shared:
                    self.dx[name][i] = step[name]
            aims = {} if target is None else role.saved["aim"][i]
            ds, dz = {}, {}
            for name, pair in self.pairs(i, role).items():
                kept = role.saved["pair " + name][i]
                ds[name] = -kept["residual"] - dot(role.saved["gradient " + name][i], step)
                aim = pair.weight + aims.get(name, 0.0)
                dz[name] = (aim - pair.z * ds[name]) * kept["per_s"] - pair.z
                progress.bound_step(pair, ds[name], dz[name], kept["per_s"], kept["per_z"])
            role.saved["ds"][i], role.saved["dz"][i] = ds, dz

    def dearest_limit(self) -> Value:
        """The limit with the largest scaled multiplier."""
        best, code = self.k.cell(), self.k.cell()
        for i, role in self.sweep():
            z = role.saved["z"][i]
            for name, (_, scale, kind) in self.equations(i, role).inequalities.items():
                if kind:
                    better = z[name] * scale > best.get()
                    best.set(where(better, z[name] * scale, best.get()))
                    code.set(where(better, i.lanes() * KINDS + int(kind), code.get()))
        return code.get()

    def _take(self, column: str, i: Index, role: Role) -> Vector:
        if not role.flows:
            return {}
        taken = {name: field.take(i) for name, field in self.handed[column].items()}
        return {name: value for name, value in taken.items() if name in role.unknowns}

    def _forward(self, column: str, i: Index, role: Role, own: Vector) -> tuple[Vector, Vector]:
        right = added(self._take(column, i, role), own)
        reduced, partial = forward(role.pivots, role.saved["factor"][i], right)
        for name, field in self.handed[column].items():
            if "^" + name in reduced:
                field[self.k.index("above", i)] += reduced["^" + name]
        return reduced, partial

    def _right(self, i: Index, role: Role, own: Vector) -> Vector:
        reduced, partial = self._forward("right", i, role, own)
        if self.cone:
            self.cone.add_right(reduced, {column: role.saved[column][i] for column in COLUMNS})
        return partial


def _real(gradient: Vector) -> Vector:
    return {name: value for name, value in gradient.items() if name != CURRENT}


def _couple(matrix: Symmetric, multiplier: str, gradient: Vector) -> None:
    for name, value in _real(gradient).items():
        matrix.add(multiplier, name, value)


def _bend(matrix: Symmetric, function: Convex, price: Value) -> None:
    for direction in function.directions:
        matrix.add_outer(direction, price * function.scale)
