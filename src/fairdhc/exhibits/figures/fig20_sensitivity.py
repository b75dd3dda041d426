"""Figure 20: the trade of more PV for curtailment, against the DC/AC ratio and the demand."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.figures.style import demand_styles, top_legend
from fairdhc.exhibits.words import coverage, number, percent

SPEC = Spec(
    title="Sensitivity to the DC/AC ratio",
    inputs={"sensitivity": "sweeps/sensitivity.nc"},
    choices={"demand_cases": None, "scenario": None},
    config=("demand_cases",),
    size=(7.2, 2.9),
)


def draw(figure: Figure, context: Context) -> str:
    """Draw curtailment at one increase beside the increase at one share; return the caption."""
    data = context.select("sensitivity")
    increase, share = float(data["capacity_increase"]), float(data["curtailment_share"])
    more, lost = f"{percent(increase)} more PV", f"{percent(share)} curtailment"
    ratios = data["dc_ac_ratio"].values
    curtailed, reach = data["curtailed_of_own_base"], 100 * data["increase_at_share"]
    panels = (
        (curtailed, share, f"(a) Curtailment with {more}", "Curtailed energy (% of base)"),
        (reach, increase, f"(b) More PV within {lost}", "PV capacity increase Δc (%)"),
    )
    for axes, (values, aim, title, label) in zip(figure.subplots(1, 2), panels, strict=True):
        lines = [
            axes.plot(ratios, values.sel(demand_case=case), marker="o", ms=3.5, **style)[0]
            for case, style in demand_styles(context).items()
        ]
        lines.append(axes.axhline(100 * aim, color="0.3", lw=0.8, label=f"{more} for {lost}"))
        axes.set(title=title, xlabel="DC/AC ratio (kW of array per kW of inverter)", ylabel=label)
        axes.set_ylim(0, 1.08 * max(100 * aim, float(values.fillna(0).max())) or 1)
        if ratios.size == 1:
            axes.set_xticks(ratios)
        if values.isnull().all():
            reason = "zero" if curtailed.isnull().all() else "already curtailed more"
            note = f"The base PV is {reason}"
            axes.text(0.5, 0.5, note, ha="center", transform=axes.transAxes)
    top_legend(figure, lines)
    return (
        f"(a) Energy curtailed when the inverters are {percent(increase)} larger than the static "
        f"limits, and (b) the increase that curtails {percent(share)} of the base energy, under "
        f"{context.label(context.settings['scenario'])} over {coverage(data.attrs)}. At a ratio "
        "of 1 the solar series is as given. A larger array behind the same inverter stays near "
        "full output for longer; what the inverter clips is neither base nor curtailed energy."
        + _finding(curtailed, context.config["demand_cases"])
    )


def _finding(curtailed: xr.DataArray, factors: dict[str, float]) -> str:
    """Give the ends of the curve whose demand is nearest to nominal."""
    case = min(curtailed["demand_case"].values.tolist(), key=lambda name: abs(factors[name] - 1))
    curve, ratios = curtailed.sel(demand_case=case).values, curtailed["dc_ac_ratio"].values
    if ratios.size < 2 or np.isnan(curve).any():
        return ""
    return (
        f" At {case} demand, (a) goes from {number(curve[0])}% at a ratio of {ratios[0]:g} to "
        f"{number(curve[-1])}% at {ratios[-1]:g}."
    )
