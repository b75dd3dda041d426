"""Figure 2: the 4-bus example, labelled with the values of the built-in feeder."""

from matplotlib.figure import Figure

from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.figures.circuit import DEMAND, GENERATION, arrow, bus, canvas, line, write
from fairdhc.grid import builtin_feeder

SPEC = Spec(title="The 4-bus network", size=(6.0, 2.6))

_PLACES = {"1": (0.0, 0.0), "2": (3.2, 0.0), "3": (6.4, 1.0), "4": (6.4, -1.0)}


def draw(figure: Figure, context: Context) -> str:
    """Draw the network with its impedances and loads, and return the caption."""
    feeder = builtin_feeder("four_bus")
    axes = canvas(figure, (-0.9, 10.9), (-2.45, 2.45))
    for i, name in enumerate(feeder.buses):
        x, y = _PLACES[name]
        bus(axes, (x, y), name, substation=feeder.parent[i] < 0)
        if feeder.parent[i] < 0:
            write(axes, (x, y - 0.8), f"Substation\n{feeder.source_pu[i]:g} pu", size=8)
            continue
        start, side = _PLACES[feeder.buses[feeder.parent[i]]], -1 if y < 0 else 1
        line(axes, start, (x, y))
        at = ((start[0] + x) / 2 - 0.12 * abs(y), (start[1] + y) / 2 + side * 0.42)
        write(axes, at, _per_unit(feeder.r_pu[i], feeder.x_pu[i]), size=8, rotation=17.4 * y)
        if name in feeder.leaves:
            arrow(axes, (x, y + side), (x, y + side * 0.3), GENERATION)
            write(axes, (x, y + side * 1.25), f"$p_{{g,{name}}}$", color=GENERATION)
            arrow(axes, (x + 0.3, y), (x + 1.1, y), DEMAND)
            load = _per_unit(*(v[i] / feeder.base_mva for v in (feeder.load_mw, feeder.load_mvar)))
            write(axes, (x + 1.2, y), f"$s_{{d,{name}}}$ = {load}", color=DEMAND, ha="left", size=8)
    return (
        f"The 4-bus example, on a base of {feeder.base_mva:g} MVA and {feeder.base_kv[0]:g} kV, "
        "with its line impedances and its demand. The active demand is negative: buses 3 and 4 "
        "generate already. Each adds a controllable injection at unity power factor, and "
        f"voltages must stay between {feeder.vmin_pu[-1]:g} and {feeder.vmax_pu[-1]:g} pu."
    )


def _per_unit(real: float, imaginary: float) -> str:
    return f"{real:g} + j{imaginary:g} pu".replace("-", "−")
