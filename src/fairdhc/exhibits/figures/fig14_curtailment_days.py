"""Figure 14: one node's limits, added energy and curtailed energy on a sunny and a cloudy day."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fairdhc.analysis import pv_power
from fairdhc.analysis._arrays import ZERO_MW
from fairdhc.errors import InputError
from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.data.days import RULES
from fairdhc.exhibits.data.examples import relaxed_note
from fairdhc.exhibits.figures.solar_days import clock_axis, date_label, days_of
from fairdhc.exhibits.figures.style import top_legend
from fairdhc.exhibits.words import decimals_for, number, percent
from fairdhc.store.pv import pv_limit, solar_of

SPEC = Spec(
    title="A sunny and a cloudy day at one node",
    inputs={
        "solar": "inputs/solar.nc",
        "capacity": "sweeps/capacity.nc",
        "cube": "dhc/{demand_case}/{scenario}.nc",
    },
    choices={"demand_case": None, "scenario": None},
    settings={
        "node": {
            "description": "A DER node. Empty is the one with the median static limit above 0.",
            "type": ["string", "integer"],
            "default": "",
        },
        "sunny_day": {
            "description": "A local date, as 2013-06-21. Empty is the day with the most energy.",
            "type": "string",
            "pattern": "^([0-9]{4}-[0-9]{2}-[0-9]{2})?$",
            "default": "",
        },
        "cloudy_day": {
            "description": "A local date. Empty is the day at the 10th percentile of energy.",
            "type": "string",
            "pattern": "^([0-9]{4}-[0-9]{2}-[0-9]{2})?$",
            "default": "",
        },
        "increase": {
            "description": "The capacity increase, as a fraction of the static limit.",
            "type": "number",
            "minimum": 0,
            "maximum": 100,
            "default": 0.5,
        },
    },
    size=(7.2, 3.0),
)

_KINDS = ("sunny", "cloudy")


def draw(figure: Figure, context: Context) -> str:
    """Draw one panel for each day, and return the caption."""
    settings, solar, cube = context.settings, context.data["solar"], context.data["cube"]
    static = context.select("capacity")["static_limit"]
    node, node_rule = _node(static, str(settings["node"]))
    size = float(static.sel(node=node))
    days = days_of(solar)
    given = {kind: settings[f"{kind}_day"] for kind in _KINDS if settings[f"{kind}_day"]}
    chosen = given | days.pick([k for k in _KINDS if k not in given], taken=list(given.values()))
    dates = {kind: chosen[kind] for kind in _KINDS if kind in chosen}
    steps = {k: days.steps(d, setting=f"config: figures.fig14.{k}_day") for k, d in dates.items()}
    profile = solar_of(solar)
    profile = profile.sel(node=node) if "node" in profile.dims else profile
    limits = {kind: pv_limit(cube.sel(node=[node]), day)[:, 0] for kind, day in steps.items()}
    largest = max(size, *(np.nan_to_num(limit).max() for limit in limits.values()))
    scale, unit = (1.0, "MW") if largest >= 1 else (1000.0, "kW")

    panels = figure.subplots(1, len(dates), sharey=True, squeeze=False)[0]
    findings = []
    for axes, letter, (kind, day) in zip(panels, "ab", steps.items(), strict=False):
        limit = np.where(limits[kind] < ZERO_MW, 0.0, limits[kind].astype(float))
        power = pv_power(limit[:, None], profile[day], [size], increase=settings["increase"])
        curves = {str(name): scale * values.values[:, 0] for name, values in power.items()}
        hours = float(solar.attrs["step_minutes"]) / 60
        added, curtailed = (hours * np.nansum(curves[name]) for name in ("added", "curtailed"))
        curves |= {"hour": days.hour[day], "limit": scale * limit}
        handles = _day(axes, {k: days.with_gaps(day, v) for k, v in curves.items()}, scale * size)
        axes.set_title(f"({letter}) {kind.capitalize()}, {date_label(dates[kind])}")
        clock_axis(axes, days, dates.values())
        if size == 0:
            note = "No PV: the static limit is zero"
            axes.text(0.5, 0.5, note, ha="center", transform=axes.transAxes)
        rule = "set in the config" if kind in given else f"the day with {RULES[kind]}"
        decimals = decimals_for(max(added, curtailed), least=0)
        findings.append(
            f"({letter}) On {date_label(dates[kind])}, {rule}, {number(added, decimals)} {unit}h "
            f"are added and {number(curtailed, decimals)} {unit}h curtailed."
        )
    panels[0].set_ylabel(f"Power ({unit})")
    panels[0].set_ylim(0, 1 if largest < ZERO_MW else None)
    top_legend(figure, handles)
    if "own_demand" in cube:
        findings.append("The limits are at the meter, so the curve includes the node's own demand.")
    return (
        f"PV {percent(settings['increase'])} larger than the static limit at node {node} "
        f"({node_rule}), under {context.label(settings['scenario'])} at "
        f"{settings['demand_case']} demand. Output above the dynamic hosting capacity is "
        f"curtailed; the rest above the base PV is added. {' '.join(findings)}"
        f"{relaxed_note([cube], np.r_[tuple(steps.values())])}"
    )


def _node(static: xr.DataArray, wanted: str) -> tuple[str, str]:
    """Return the node to show, and the rule behind it."""
    nodes = static["node"].values.tolist()
    for name in (wanted, wanted.lower()):
        if name in nodes:
            return name, "set in the config"
    if wanted:
        some = ", ".join(nodes[:20]) + (", …" if len(nodes) > 20 else "")
        raise InputError(f"config: figures.fig14.node: {wanted} is no DER node; choose from {some}")
    order = [index for index in static.values.argsort(kind="stable") if static.values[index] > 0]
    if not order:
        return nodes[0], "the first, as every static limit is zero"
    return nodes[order[len(order) // 2]], "the median of the static limits above zero"


def _day(axes: Axes, curves: dict[str, np.ndarray], static: float) -> list[Artist]:
    hour, base, delivered = curves["hour"], curves["base"], curves["delivered"]
    kept = np.minimum(base, delivered)
    areas = [
        axes.fill_between(hour, low, high, color=colour, linewidth=0, label=label)
        for low, high, colour, label in (
            (0, kept, "#D5D9DE", "Base PV energy"),
            (kept, delivered, "#8FD3B6", "Added energy"),
            (delivered, curves["available"], "#F5CE3E", "Curtailed energy"),
        )
    ]
    return [
        *areas,
        *axes.plot(hour, curves["available"], color="0.3", lw=0.6, label="Available PV"),
        *axes.plot(hour, curves["limit"], color="#00563F", label="Dynamic hosting capacity"),
        axes.axhline(static, color="#C1272D", linestyle=":", label="Static limit"),
    ]
