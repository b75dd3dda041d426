"""Figure 4: the mean error of the two upper bounds on the squared currents."""

import numpy as np
from matplotlib.figure import Figure

from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.figures.bounds import BOUND_STYLES, chosen_sweep
from fairdhc.exhibits.figures.style import top_legend

SPEC = Spec(
    title="Error of the two upper bounds on the current",
    settings={
        "node": {
            "description": "The IEEE-37 bus that injects; null is the remotest that is safe.",
            "type": ["string", "integer", "null"],
            "default": None,
        },
        "range_mw": {
            "description": "The lowest and the highest injection.",
            "type": "array",
            "items": {"type": "number", "minimum": -100, "maximum": 100},
            "minItems": 2,
            "maxItems": 2,
            "default": [-1.2, 2.0],
        },
    },
    size=(7.2, 2.7),
)

_ROUNDING_PU = 1e-9


def draw(figure: Figure, context: Context) -> str:
    """Draw the errors on a linear and a logarithmic scale, and return the caption."""
    sweep, choice = chosen_sweep("fig04", context)
    errors = {bound: sweep.mean_error(bound) for bound in BOUND_STYLES}
    linear, logarithmic = figure.subplots(1, 2)
    for axes, title in ((linear, "(a) Linear scale"), (logarithmic, "(b) Logarithmic scale")):
        for bound, error in errors.items():
            axes.plot(sweep.injection_mw, error, **BOUND_STYLES[bound])
        axes.set(title=title, xlabel=f"Injection at bus {sweep.node} (MW)", xmargin=0)
        axes.set_ylabel("Mean absolute error (pu)")
    top = int(np.ceil(np.log10(max(errors["nazir"].max(), _ROUNDING_PU)) + 0.2))
    floor = 10.0 ** (top - 8)
    for line in logarithmic.lines:
        line.set_ydata(np.maximum(line.get_ydata(), floor))
    logarithmic.set(yscale="log", ylim=(floor / 3, 10.0**top))
    powers = range(top - 8, top + 1)
    logarithmic.set_yticks(
        [10.0**n for n in powers],
        [f"${'' if n > powers[0] else '≤'}10^{{{n}}}$" for n in powers],
        parse_math=True,
    )
    logarithmic.minorticks_off()
    top_legend(figure, linear.lines)
    caption = (
        "The distance of each upper bound from the exact squared current, averaged over the "
        f"{len(sweep.feeder.buses) - 1} branches of the modified IEEE-37 feeder "
        f"({sweep.feeder.base_mva:g} MVA base), as one bus imports or exports. {choice} The error "
        f"reaches {errors['nazir'].max():.3g} pu with the bound of Nazir and Almassalkhi (2021), "
        f"and {errors['soc'].max():.2g} pu with the second-order cone (SOC), which is exact until "
        "a flow reverses; (b) draws smaller errors, and none, at its lowest mark. "
        "The paper has 0.89 and under 0.01 pu, at a bus that it names only in a "
        "numbering of its own; the errors grow with the distance from the substation."
    )
    if (shortfall := -sweep.error("nazir").min()) > _ROUNDING_PU:
        caption += (
            " The older bound rests on a truncated Taylor series, and on some branches falls "
            f"below the true value, by up to {shortfall:.2g} pu."
        )
    return caption
