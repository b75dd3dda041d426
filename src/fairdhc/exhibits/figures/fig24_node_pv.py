"""Figure 24: what the nodes' own profiles do to curtailment, and the PV of the base case."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fairdhc.analysis import pv_power
from fairdhc.analysis._arrays import Floats
from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.data.topology import node_buses
from fairdhc.exhibits.figures.axes import hour_ticks
from fairdhc.exhibits.figures.solar_days import days_of
from fairdhc.exhibits.figures.style import ordered_styles
from fairdhc.exhibits.words import decimals_for, number, percent, power, power_unit
from fairdhc.store.netcdf import steps_per_block
from fairdhc.store.pv import pv_limit, solar_of

SPEC = Spec(
    title="PV by node",
    only_if=("solar_columns", "existing_pv"),
    inputs={
        "feeder": "inputs/feeder.json",
        "solar": "inputs/solar.nc",
        "demand": "inputs/demand.nc",
        "capacity": "sweeps/capacity.nc",
        "cube": "dhc/{demand_case}/{scenario}.nc",
    },
    choices={"demand_case": None, "scenario": None},
    settings={
        "increase": {
            "description": "The capacity increase, as a fraction of the static limit.",
            "type": "number",
            "minimum": 0,
            "maximum": 100,
            "default": 0.5,
        },
    },
    config=("demand_cases",),
    size=(7.2, 3.1),
)

MOST_PROFILES, MOST_BARS = 5, 16
_PV, _GREY = "#9A6700", "#A9B0B8"


def draw(figure: Figure, context: Context) -> str:
    """Draw a row for the profiles and a row for existing PV, as far as the study has them."""
    solar, demand = context.data["solar"], context.data["demand"]
    existing = "existing_pv" in demand
    parts = [_profiles, _curtailment] if "node_solar" in solar or not existing else []
    parts += [_net_demand, _existing_sizes] if existing else []
    figure.set_figheight(figure.get_figheight() * len(parts) / 2)
    sentences = []
    panels = figure.subplots(len(parts) // 2, 2).ravel()
    for axes, letter, part in zip(panels, "abcd", parts, strict=False):
        sentences.append(f"({letter}) {part(axes, context)}")
        axes.set_title(f"({letter}) {_TITLES[part]}")
    return " ".join(sentences)


def _profiles(axes: Axes, context: Context) -> str:
    solar = context.data["solar"]
    common = _mean_day(solar, solar["solar"].values)
    words = "All DER nodes have the same profile."
    if "node_solar" in solar:
        names, firsts, counts = np.unique(solar["solar_column"].values, True, False, True)
        blocks = (solar["node_solar"][b].values[:, firsts] for b in _blocks(solar["node_solar"]))
        each = _mean_day(solar, np.concatenate(list(blocks)))
        if len(names) > MOST_PROFILES:
            low, high = 100 * each.min(axis=1), 100 * each.max(axis=1)
            label = f"Range of {len(names):,} profiles"
            axes.fill_between(each.index, low, high, color="#F6D583", linewidth=0, label=label)
        else:
            for i, style in enumerate(ordered_styles(len(names))):
                label = f"{names[i][:16]} ({counts[i]:,} node{'s' * int(counts[i] > 1)})"
                axes.plot(100 * each[i], label=" " * label.startswith("_") + label, **style)
        words = f"The DER nodes follow {len(names):,} profiles."
    axes.plot(100 * common, color="0.2", linewidth=0.9, label="Mean of the nodes")
    _day_axis(axes, "Mean PV output (% of peak)")
    return f"Output by time of day, averaged over the study's steps. {words}"


def _curtailment(axes: Axes, context: Context) -> str:
    settings, solar = context.settings, context.data["solar"]
    static = context.select("capacity")["static_limit"]
    cube = context.data["cube"]
    profiles = solar_of(solar), solar["solar"]
    lost, available = np.zeros((2, 2, static.size))
    for block in _blocks(cube["export_limit"]):
        rows = pv_limit(cube, block)
        for i, profile in enumerate(profiles):
            sun = profile[block].values
            output = pv_power(rows, sun, static.values, increase=settings["increase"])
            lost[i] += np.nansum(output["curtailed"].values, axis=0)
            available[i] += np.nansum(output["available"].values, axis=0)
    own, common = 100 * lost / np.where(available > 0, available, np.inf)
    shown = np.sort(np.argsort(-np.abs(own - common), kind="stable")[:MOST_BARS])
    place = np.arange(len(shown))
    axes.bar(place - 0.2, own[shown], 0.4, color=_PV, label="Own profile")
    axes.bar(place + 0.2, common[shown], 0.4, color=_GREY, label="Mean profile")
    _bar_axis(axes, static["node"].values[shown], "DER node", "Curtailed (% of available)")
    _legend(axes)
    totals = 100 * lost.sum(axis=1) / np.maximum(available.sum(axis=1), 1e-300)
    first, second = (number(total, decimals_for(totals.max(), digits=2)) for total in totals)
    which = f", at the {MOST_BARS} nodes where they differ most" * (static.size > MOST_BARS)
    peak = f" The mean profile peaks at {100 * float(solar['solar'].max()):.0f}% of the PV's size."
    return (
        f"Curtailment of PV {percent(settings['increase'])} larger than the static limit under "
        f"{context.label(settings['scenario'])} at {settings['demand_case']} demand, with each "
        f"node's own profile and with the mean profile{which}. Over all nodes it is {first}% and "
        f"{second}% of the available energy.{peak}"
    )


def _net_demand(axes: Axes, context: Context) -> str:
    demand, case = context.data["demand"], context.settings["demand_case"]
    load, pv = (
        np.concatenate([v[block].values.sum(axis=1, dtype=float) for block in _blocks(v)])
        for v in (demand["demand"], demand["existing_pv"])
    )
    load = load * float(context.config["demand_cases"][case])
    factor, unit = power_unit(max(load.max(), pv.max()))
    day = _mean_day(context.data["solar"], factor * np.column_stack([load, load - pv]))
    axes.plot(day[0], color="0.2", label="Demand")
    axes.plot(day[1], color="#0072B2", linestyle="--", label="Net demand")
    axes.fill_between(day.index, day[1], day[0], color="#F6D583", lw=0, label="Existing PV")
    _day_axis(axes, f"Mean feeder total ({unit})")
    return (
        f"The feeder's {case} demand by time of day, and what is left after existing PV, on which "
        f"the limits are computed. Net demand is lowest at "
        f"{number(factor * (load - pv).min(), 2)} {unit}; demand alone at "
        f"{number(factor * load.min(), 2)} {unit}."
    )


def _existing_sizes(axes: Axes, context: Context) -> str:
    demand, static = context.data["demand"], context.select("capacity")["static_limit"]
    size = demand["existing_pv_size"].to_series()
    hosts = size[size > 0]
    shown = hosts[hosts.index.isin(hosts.nlargest(MOST_BARS).index)]
    buses = static["node"].values
    if "customer" in demand.dims:  # a bus may have several DERs, with names of their own
        feeder, nodes = context.data["feeder"]
        buses = np.array(feeder.buses)[node_buses(feeder, nodes)]
    room = static.to_series().groupby(buses).sum().reindex(shown.index).fillna(0)
    factor, unit = power_unit(max(shown.max(), room.max()))
    place = np.arange(len(shown))
    axes.bar(place - 0.2, factor * shown, 0.4, color="#E3B23C", label="Existing PV")
    axes.bar(place + 0.2, factor * room, 0.4, color="#00563F", label="Static limit for new PV")
    _bar_axis(axes, shown.index.to_numpy(), "Bus", f"Power ({unit})")
    _legend(axes)
    which = f" (the {MOST_BARS} largest are shown)" * (len(hosts) > MOST_BARS)
    return (
        f"Existing PV, {power(hosts.sum())} at {len(hosts):,} bus{'es' * (len(hosts) > 1)}{which}, "
        f"and the static limit that comes on top of it at DER nodes, under "
        f"{context.label(context.settings['scenario'])}."
    )


_TITLES = {
    _profiles: "The mean day of each profile",
    _curtailment: "Curtailment at each node",
    _net_demand: "The base case",
    _existing_sizes: "Existing PV and room for more",
}


def _blocks(values: xr.DataArray) -> Iterator[slice]:
    size = steps_per_block(values.shape[1])
    return (slice(first, first + size) for first in range(0, values.shape[0], size))


def _mean_day(solar: xr.Dataset, values: Floats) -> pd.DataFrame:
    """Average (step,) or (step, column) values by local time of day."""
    return pd.DataFrame(values).groupby(days_of(solar).hour.round(4)).mean()


def _day_axis(axes: Axes, label: str) -> None:
    axes.set_ylabel(label)
    axes.set_ylim(bottom=min(0.0, axes.dataLim.ymin * 1.05))
    axes.set_xlim(np.floor(axes.dataLim.xmin), np.floor(axes.dataLim.xmax) + 1)
    hour_ticks(axes, 6)
    _legend(axes)


def _bar_axis(axes: Axes, names: np.ndarray, across: str, up: str) -> None:
    labels = [str(name)[:16] for name in names]
    turned = len(labels) * max(map(len, labels)) > 40
    axes.set_xticks(range(len(labels)), labels)
    for label in axes.get_xticklabels() if turned else ():
        label.set(rotation=45, ha="right", rotation_mode="anchor")
    axes.set(xlabel=across, ylabel=up, xlim=(-0.8, len(labels) - 0.2))
    axes.set_ylim(0, None if axes.dataLim.ymax > 0 else 1)
    axes.grid(axis="x", visible=False)


def _legend(axes: Axes) -> None:
    """Put the legend into room made above the data."""
    rows = -(-len(axes.get_legend_handles_labels()[0]) // 2)
    bottom, top = axes.get_ylim()
    axes.set_ylim(bottom, top + (top - bottom) * (0.06 + 0.1 * rows))
    axes.legend(loc="upper center", ncols=2, fontsize="small", columnspacing=1)
