"""The plane of the two injections of the 4-bus example, with its admissible set."""

from collections.abc import Iterable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from fairdhc.exhibits.data.admissible import scan
from fairdhc.exhibits.words import number
from fairdhc.grid import Feeder

_ADMISSIBLE, _HIGH, _LOW, _UNSOLVED, _EDGE = "#DCECF7", "#FBE0B5", "white", "0.88", "0.45"


def admissible_set(axes: Axes, feeder: Feeder, low_mw: float, high_mw: float) -> list[Artist]:
    """Shade a square of injections by the limit they break; return handles for what shows."""
    grid = scan(feeder, [low_mw] * 2, [high_mw] * 2)
    x, y = np.moveaxis(grid.injection_mw, -1, 0)
    margin = np.maximum(grid.margin_pu, -1)
    regions = {
        "Admissible": (_ADMISSIBLE, margin),
        f"Above {feeder.vmax_pu[-1]:g} pu": (_HIGH, np.nan_to_num(-grid.below_upper_pu, nan=-1)),
        f"Below {feeder.vmin_pu[-1]:g} pu": (_LOW, np.nan_to_num(-grid.above_lower_pu, nan=1)),
        "No power flow": (_UNSOLVED, np.isinf(grid.margin_pu) - 0.5),
    }
    handles: list[Artist] = []
    for label, (colour, depth) in regions.items():
        if depth.max() > 0:
            axes.contourf(x, y, depth, [0, 2], colors=[colour], zorder=0)
            handles.append(Patch(facecolor=colour, edgecolor=_EDGE, linewidth=0.6, label=label))
    axes.contour(x, y, margin, [0], colors=_EDGE, linewidths=0.7, zorder=1)
    first, second = (f"Injection at bus {leaf} (MW)" for leaf in feeder.leaves)
    axes.set(xlabel=first, ylabel=second)
    axes.set(xlim=(low_mw, high_mw), ylim=(low_mw, high_mw))
    axes.grid(color="0.3", alpha=0.12)
    return handles


def pair(values_mw: Iterable[float], decimals: int = 2) -> str:
    """Write a point of the plane, as in `(3.30, 5.03) MW`."""
    return f"({', '.join(number(value, decimals) for value in values_mw)}) MW"
