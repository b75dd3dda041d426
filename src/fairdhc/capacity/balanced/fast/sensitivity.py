"""The upper voltage proxy at the DERs' buses, as an affine function of the export sizes."""

from fairdhc.grid.balanced.linear import LinearFlow
from fairdhc.grid.balanced.network import downward, with_spare
from fairdhc.jit import Index, Lanes, Trace, Value


class Sensitivity:
    """One sweep for the value without DERs, and then a cheap one for each node's slopes."""

    def __init__(self, k: Trace, nodes: int) -> None:
        self._k, flow = k, LinearFlow(k, keep_gains=True)

        def tangent(i: Index) -> tuple[Value, Value]:
            per_v = 1 / k.read("tangent_v", i)
            return k.read("tangent_P", i) * per_v, k.read("tangent_Q", i) * per_v

        flow.reduce(tangent, lambda i: (k.read("p_most", i), k.read("q_most", i)))
        self._v, change, rise = k.field(), k.field(), k.field()
        self._slopes = [k.field() for _ in range(nodes)]
        for i in with_spare(k):
            change[i] = rise[i] = 0.0
        for i in downward(k):
            self._v[i] = flow.voltage(i, self._v)
        for m in range(nodes):
            bus = k.index("der_bus", m)
            self._v[bus] = k.read("v_high", bus) - self._v[bus]

        for node in k.loop(0, k.index("nodes")):
            free = k.read("free", node)
            P, Q = k.cell(free), k.cell(free * k.table("most_ratio"))
            for position in k.loop(k.index("path_start", node), k.index("path_start", node + 1)):
                i = k.index("path_bus", position)
                sent_p, sent_q, rise[i] = flow.passed_on(i, P.get(), Q.get())
                P.set(sent_p)
                Q.set(sent_q)
            for i in downward(k):
                change[i] = rise.take(i) + flow.follows(i) * change[k.index("above", i)]
            for m, field in enumerate(self._slopes):
                field[node] = change[k.index("der_bus", m)]

    def room(self, m: int) -> Lanes:
        """How far the m-th node's voltage is below its limit without DERs."""
        return self._v[self._k.index("der_bus", m)]

    def slopes(self, m: int) -> list[Value]:
        """What one unit of each node's size adds to the m-th node's voltage."""
        return [self._slopes[m][node] for node in range(len(self._slopes))]
