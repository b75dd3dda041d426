"""Figure 5: one branch's squared current, its Taylor expansion and its three bounds."""

from typing import Any

from matplotlib.figure import Figure

from fairdhc.errors import InputError
from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.figures.bounds import BOUND_STYLES, chosen_sweep, config_place
from fairdhc.exhibits.figures.style import top_legend

SPEC = Spec(
    title="Bounds on one branch's current",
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
        "branch": {
            "description": "The bus that the branch feeds; null is where the SOC bound errs most.",
            "type": ["string", "integer", "null"],
            "default": None,
        },
    },
    size=(7.2, 2.9),
)

_STYLES: dict[str, dict[str, Any]] = BOUND_STYLES | {
    "taylor": {"color": "#DDAA33", "linestyle": "-.", "label": "Second-order Taylor"},
    "exact": {"color": "black", "linestyle": (0, (1, 1.5)), "label": "Exact"},
    "lower": {"color": "#009988", "linestyle": (0, (7, 1.5)), "label": "Lower bound"},
}


def draw(figure: Figure, context: Context) -> str:
    """Draw the five curves, and the three that nearly coincide, and return the caption."""
    sweep, choice = chosen_sweep("fig05", context)
    feeder, given = sweep.feeder, context.settings["branch"]
    with config_place("fig05.branch"):
        i = feeder.index(sweep.loosest_branch() if given is None else given)
        if feeder.parent[i] < 0:
            raise InputError("no branch feeds the substation; name the downstream bus")
    soc = sweep.bounds["soc"]
    curves = {bound: sweep.bounds[bound].upper[:, i] for bound in BOUND_STYLES}
    curves |= {"taylor": soc.taylor[:, i], "exact": soc.exact[:, i], "lower": soc.lower[:, i]}
    whole, close = figure.subplots(1, 2, width_ratios=[1.25, 1])
    for name, values in curves.items():
        whole.plot(sweep.injection_mw, values, **_STYLES[name])
        if name in ("soc", "taylor", "exact"):
            close.plot(sweep.injection_mw, values - curves["exact"], **_STYLES[name])
    branch = f"{feeder.buses[feeder.parent[i]]}–{feeder.buses[i]}"
    whole.set(title=f"(a) Branch {branch}", ylabel="Squared current (pu)")
    close.set(title="(b) The three close curves", ylabel="Difference from exact (pu)")
    for axes in (whole, close):
        axes.set(xlabel=f"Injection at bus {sweep.node} (MW)", xmargin=0)
    top_legend(figure, whole.lines)
    rule = (
        "is the one on which the SOC bound errs most" if given is None else "is set in the config"
    )
    return (
        f"(a) The squared current in branch {branch} of the modified IEEE-37 feeder, with its two "
        "upper bounds, its second-order Taylor expansion around zero injection, and the lower "
        "bound that goes with the SOC bound. The lower bound comes from a tangent, so it can be "
        "negative. (b) The SOC bound and the expansion less the exact value. "
        f"{choice} The branch {rule}."
    )
