"""Figure 6: the box that each current bound gives, inside the admissible set."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.data.admissible import plain_box, scan
from fairdhc.exhibits.figures.bounds import BOUND_STYLES
from fairdhc.exhibits.figures.plane import admissible_set, pair
from fairdhc.exhibits.figures.style import top_legend
from fairdhc.exhibits.words import number
from fairdhc.grid import builtin_feeder

SPEC = Spec(title="Both boxes inside the admissible set", size=(7.2, 3.6))


def draw(figure: Figure, context: Context) -> str:
    """Draw the boxes in the whole set and close up, and return the caption."""
    feeder = builtin_feeder("four_bus")
    boxes = {bound: plain_box(feeder, bound=bound) for bound in ("soc", "nazir")}
    whole, close = figure.subplots(1, 2)
    handles = admissible_set(whole, feeder, -8, 23)
    admissible_set(close, feeder, -5.5, 7.5)
    for axes, title in ((whole, "(a) The whole set"), (close, "(b) Close-up")):
        axes.set_title(title)
        for bound, (low, high) in boxes.items():
            style = {"fill": False, "linewidth": 1.4, "zorder": 2, **BOUND_STYLES[bound]}
            axes.add_patch(Rectangle(tuple(low), *(high - low), **style))
        axes.plot(0, 0, "+", color="black", markersize=6, label="Zero injection")
    top_legend(figure, [*handles, *close.patches, *close.lines])
    area = {bound: float(np.prod(high - low)) for bound, (low, high) in boxes.items()}
    safe = all(scan(feeder, *box, points=101).margin_pu.min() > -1e-7 for box in boxes.values())
    return (
        "The limits of the 4-bus example under the linear objective. Within a box, each bus may "
        "move regardless of the other. The second-order cone (SOC) gives the corners "
        f"{' and '.join(map(pair, boxes['soc']))}; the bound of Nazir and Almassalkhi (2021) gives "
        f"{' and '.join(map(pair, boxes['nazir']))}. The areas are {number(area['soc'])} and "
        f"{number(area['nazir'])} MW². On a grid of 101 by 101 exact power flows in each box, "
        f"{'every' if safe else 'not every'} point is admissible."
    )
