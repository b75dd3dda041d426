"""Figure 1: the symbols of the DistFlow equations on a radial network."""

from matplotlib.figure import Figure

from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.figures.circuit import (
    DEMAND,
    FLOW,
    GENERATION,
    arrow,
    bus,
    canvas,
    line,
    write,
)

SPEC = Spec(title="Notation of a radial network", size=(6.0, 2.3))


def draw(figure: Figure, context: Context) -> str:
    """Draw a bus with the branch that feeds it and two that it feeds, and return the caption."""
    axes = canvas(figure, (-0.8, 10.2), (-2.0, 2.0))
    line(axes, (0, 0), (1.9, 0), dotted=True)
    line(axes, (1.9, 0), (5.4, 0))
    bus(axes, (0, 0), "0", substation=True)
    write(axes, (0, 0.55), "$v_0$")
    write(axes, (0, -0.55), "Substation", size=8)
    bus(axes, (1.9, 0), "$j$")
    write(axes, (1.9, 0.55), "$v_j$")
    bus(axes, (5.4, 0), "$i$")
    write(axes, (5.05, 0.45), "$v_i$")
    write(axes, (3.65, -0.42), r"$z_{ij} = r_{ij} + \mathrm{j}x_{ij}$")
    arrow(axes, (4.4, 0.36), (2.9, 0.36), FLOW)
    write(axes, (3.65, 0.68), r"$P_{ij} + \mathrm{j}Q_{ij},\ l_{ij}$", color=FLOW)
    arrow(axes, (5.4, 1.4), (5.4, 0.3), GENERATION)
    write(axes, (5.4, 1.68), r"$p_{g,i} + \mathrm{j}q_{g,i}$", color=GENERATION)
    arrow(axes, (5.4, -0.3), (5.4, -1.4), DEMAND)
    write(axes, (5.4, -1.68), r"$p_{d,i} + \mathrm{j}q_{d,i}$", color=DEMAND)
    for side, name in ((1, "h"), (-1, "k")):
        end = (8.9, side * 1.0)
        line(axes, (5.4, 0), end)
        line(axes, end, (10.0, side * 1.0), dotted=True)
        bus(axes, end, f"${name}$")
        write(axes, (8.9, side * 1.55), f"$v_{name}$")
        arrow(axes, (7.8, side * 1.06), (6.4, side * 0.66), FLOW)
        flow = rf"$P_{{{name}i}} + \mathrm{{j}}Q_{{{name}i}},\ l_{{{name}i}}$"
        write(axes, (7.05, side * 1.2), flow, color=FLOW, rotation=side * 16)
    return (
        "Bus i is fed by bus j through the impedance z, and feeds buses h and k. The flows P and Q "
        "count towards the substation, whose voltage is fixed; v and l are the squared magnitudes "
        "of voltage and current. The net injection at a bus is its generation (g) less its "
        "demand (d)."
    )
