"""A starting point for the interior-point method, inside the limits by the lossless model."""

import math

from fairdhc.capacity.balanced.fast.affine import Vector
from fairdhc.capacity.balanced.fast.bus import Buses
from fairdhc.capacity.balanced.fast.models import Model
from fairdhc.grid.balanced.network import downward, upward, with_spare
from fairdhc.jit import Index, Trace, Value, magnitude, maximum, minimum, sqrt, where

_FRACTION = 0.6
# The lossless model is of no use once impedance times flow nears 1.
_LARGEST_DROP = 0.25


class Start:
    """The DERs at multiples of the argument `direction`.

    Each section gets the multiple that its voltages allow, and each node no more than the flow
    limits above it and its cap allow. Under a fairness cone all nodes get the smallest of these.
    """

    def __init__(self, k: Trace, model: Model, buses: Buses) -> None:
        self._k, self._buses = k, buses
        self._own, self._total, self._rise, self._drop = (k.field() for _ in range(4))
        scale, smallest, sign = k.field(), k.cell(math.inf), k.table("sign")
        for i in with_spare(k):
            self._own[i] = self._rise[i] = self._drop[i] = 0.0
            scale[i] = math.inf
        for i in downward(k):
            with k.when(k.index("node", i) >= 0):
                self._own[i] = k.read("direction", k.index("node", i))
        self._spread()

        def fit(i: Index, room: Value, use: Value) -> None:
            scale[i] = minimum(scale[i], where(room > 0, room / use, math.inf))

        for i in downward(k):
            bus, section, v = buses[i], k.index("section", i), k.read("extreme_v", i)
            fit(section, where(sign > 0, bus.v_high - v, v - bus.v_low), self._rise[i])
            fit(section, _LARGEST_DROP, self._drop[i])
            if model.ratings:
                Q = k.read("base_Q", i)
                per_reverse = k.read("per_reverse", i) if model.reverses else 0.0
                per = maximum(bus.per_rating, per_reverse) if model.reverses else bus.per_rating
                largest = sqrt(maximum(v / per - Q * Q, 0.0))
                fit(i, largest - sign * k.read("extreme_P", i), self._total[i])
            if model.substation_limit:
                with k.when(k.index("parent", i) < 0):
                    limit = where(sign > 0, k.read("p_high", i), k.read("p_low", i))
                    fit(i, sign * (limit - k.read("extreme_P", i)), self._total[i])
        for i in downward(k):
            scale[i] = minimum(scale[i], scale[k.index("above", i)])
            smallest.set(minimum(smallest.get(), scale[i]))
            if model.caps and model.cone:
                with k.when(k.index("node", i) >= 0):
                    smallest.set(minimum(smallest.get(), self._cap(i) / self._own[i]))
        for i in downward(k):
            own = smallest.get() if model.cone else scale[i]
            self._own[i] *= _FRACTION * where(own < math.inf, own, smallest.get())
            if model.caps:
                with k.when(k.index("node", i) >= 0):
                    self._own[i] = minimum(self._own[i], _FRACTION * self._cap(i))
        self._spread()

    def _cap(self, i: Index) -> Value:
        cap = self._k.read("cap", self._k.index("node", i))
        return where(cap > 0, cap, math.inf)

    def _injection(self, i: Index) -> Value:
        k, free = self._k, self._k.cell()
        with k.when(k.index("node", i) >= 0):
            free.set(k.read("free", k.index("node", i)))
        return self._own[i] * free.get()

    def _spread(self) -> None:
        """The lossless flows and voltage changes that the sizes cause."""
        k = self._k
        for i in with_spare(k):
            self._total[i] = 0.0
        for i in upward(k):
            self._total[i] += self._injection(i)
            self._total[k.index("above", i)] += self._total[i]
        for i in downward(k):
            r, x, above = k.table("r", i), k.table("x", i), k.index("above", i)
            self._rise[i] = self._rise[above] + 2 * r * self._total[i]
            self._drop[i] = self._drop[above] + (r + magnitude(x)) * self._total[i]

    def __getitem__(self, i: Index) -> Vector:
        """The DER's `size` and `q`, the children's `P` and `Q`, the voltage and a current."""
        k, bus, sign = self._k, self._buses[i], self._k.table("sign")
        P, Q, v = (k.read(name, i) for name in ("extreme_P", "base_Q", "extreme_v"))
        p, q = where(sign > 0, bus.p_most, bus.p_least), 0.5 * (bus.q_most + bus.q_least)
        P_new, margin = P + sign * self._total[i], 0.1 * k.table("reach", i)
        current = (P_new * P_new + Q * Q) / v
        return {
            "size": self._own[i],
            "q": 0.0,
            "P": P_new - sign * self._injection(i) - p - bus.shunt_p * v,
            "Q": Q - q - bus.shunt_q * v,
            "v": v + sign * self._rise[i],
            "l": 1.2 * current + minimum(margin * margin, 0.1 / (bus.per_rating + 1e-300)),
        }
