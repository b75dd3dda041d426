"""The fairness cone inside the interior-point method.

The inequality `cone * |u|_2 - sum(u) <= 0`, with `u = size / share`, ties all nodes together. Its
part of the Newton matrix is a diagonal plus a term of rank two. The diagonal joins the tree; the
rest is a border of two columns, which are eliminated along with the right-hand side.
"""

from fairdhc.capacity.balanced.fast.affine import Vector, dot
from fairdhc.capacity.balanced.fast.slack_pairs import Pair, Progress, Target
from fairdhc.jit import Mask, Trace, Value, maximum, sqrt, where

COLUMNS = ("gradient", "radial")


class Cone:
    """The cone's slack and multiplier, and the sums over the buses that its border needs."""

    def __init__(self, k: Trace) -> None:
        self._k, self._factor = k, k.table("cone")
        names = ("sum", "squares", "s", "z", "ds", "dz", "radial", "gg", "gr", "rr", "g", "r")
        self._cells = {name: k.cell() for name in names}

    def __getitem__(self, name: str) -> Value:
        return self._cells[name].get()

    def count(self, portion: Value) -> None:
        """Add one node's `u` to the norms."""
        self._cells["sum"].add(portion)
        self._cells["squares"].add(portion * portion)

    def _excess(self) -> Value:
        return self._factor * sqrt(self["squares"]) - self["sum"]

    def start(self, barrier: Value) -> None:
        """Set the first slack and multiplier, once the nodes are counted."""
        slack = maximum(-self._excess(), 1e-3 * self["sum"])
        self._cells["s"].set(slack)
        self._cells["z"].set(barrier / slack)

    def linearise(self, progress: Progress) -> None:
        """Begin an iteration."""
        self._per_norm = 1 / sqrt(self["squares"])
        self._curvature = self["z"] * self._factor * self._per_norm
        self._residual = self._excess() + self["s"]
        progress.note(Pair(self["s"], self["z"], 0.0), self._residual * self._per_norm)
        for name in ("gg", "gr", "rr", "g", "r"):
            self._cells[name].set(0.0)

    def at_node(self, size: Value, per_share: Value) -> tuple[Value, Value, dict[str, Value]]:
        """One node's part of the Lagrangian's gradient, of the diagonal and of the border."""
        radial = size * per_share * per_share * self._per_norm
        gradient = self._factor * radial - per_share
        diagonal = self._curvature * per_share * per_share
        return self["z"] * gradient, diagonal, {"gradient": gradient, "radial": radial}

    def add_border(self, reduced: dict[str, Vector], partial: dict[str, Vector]) -> None:
        """Add one bus's part of `border' K^-1 border`."""
        for one, other in (("gradient", "gradient"), ("gradient", "radial"), ("radial", "radial")):
            self._cells[one[0] + other[0]].add(dot(partial[one], reduced[other]))

    def add_right(self, reduced: Vector, partial: dict[str, Vector]) -> None:
        """Add one bus's part of `border' K^-1 right`."""
        for column in COLUMNS:
            self._cells[column[0]].add(dot(partial[column], reduced))

    def solve(self, target: Target | None, progress: Progress) -> dict[str, Value]:
        """The multiples of the two columns in the step. No target gives the predictor."""
        s, z = self["s"], self["z"]
        aim = 0.0 if target is None else target.aim(self["ds"], self["dz"])
        a, b, d = self["gg"] + s / z, self["gr"], self["rr"] - 1 / self._curvature
        first = self["g"] + aim / z - s + self._residual
        inverse = 1 / (a * d - b * b)
        dz, radial = (d * first - b * self["r"]) * inverse, (a * self["r"] - b * first) * inverse
        ds = (aim - s * dz) / z - s
        self._cells["ds"].set(ds)
        self._cells["dz"].set(dz)
        progress.bound_step(Pair(s, z, 0.0), ds, dz, 1 / s, 1 / z)
        return {"gradient": dz, "radial": radial}

    def move(self, moving: Mask, length: dict[str, Value]) -> None:
        """Take the step, and clear the norms for the nodes to be counted again."""
        for name in "sz":
            self._cells[name].set(self[name] + where(moving, length[name] * self["d" + name], 0.0))
        self._cells["sum"].set(0.0)
        self._cells["squares"].set(0.0)
