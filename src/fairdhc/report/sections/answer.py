"""The planner's answer: how much PV fits, what it earns, how fairly, and what holds it back."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from fairdhc.exhibits.data.binding import CAP, binding_counts
from fairdhc.exhibits.finance import profit_words, usd
from fairdhc.exhibits.words import (
    PLACE_WORDS,
    coverage,
    decimals_for,
    money_unit,
    number,
    percent,
    power_unit,
)
from fairdhc.report.blocks import Block, Grid, Heading, Items, Section, Text
from fairdhc.report.results import Study
from fairdhc.report.sections.fixed_cap import fixed_cap_table, fixed_cap_verdict
from fairdhc.report.sections.guarantee import held_controls, unproven, unrefined
from fairdhc.report.sections.inputs import unrated, warnings_of

_PLACES_SHOWN = 3
_LIMITS = {
    "rating": "rating of the branch to",
    "substation": "substation flow",
    CAP: "cap on",
    "reversal": "reverse flow through",
}
_OBJECTIVES = {
    ("linear", "equal"): "the largest total",
    ("linear", "demand"): "the largest total, counting nodes with more demand for more",
    ("log", "equal"): "proportional fairness, which leaves no node out",
    ("log", "demand"): "proportional fairness, counting nodes with more demand for more",
}
_SHARES = {"equal": "equal", "demand": "the nodes' shares of demand"}


def answer(study: Study) -> Section:
    """Open with the best scenario in words, then compare all."""
    sweep = study.economics
    basis = (
        f"For {study.plan.demand_case} demand in {sweep['region_label'].item()}, at "
        f"{study.plan.carbon_price:g} USD per tonne of CO₂ and "
        f"{float(sweep['curtailment_price']):g} USD per curtailed kWh. Totals cover "
        f"{coverage(sweep.attrs)} and are not scaled to a year. {profit_words(sweep.attrs)} "
        f"Emissions rate: {str(sweep['moer_source'].item()).rstrip('.')}."
    )
    if study.plan.three_phase:
        basis += " The feeder is modelled phase by phase."
    if count := len(warnings_of(study)):
        basis += f" See the {f'{count} warnings' if count > 1 else 'warning'} under Inputs."
    blocks: list[Block] = [Text(_headline(study), "lead"), Text(basis, "note"), _comparison(study)]
    options = list(study.plan.options)
    if "node_solar" in study.dataset("inputs/solar.nc"):
        options.append("The nodes have solar profiles of their own.")
    if options:
        blocks.insert(2, Text(" ".join(options), "note", opening="Options."))
    blocks[1:1] = fixed_cap_verdict(study)
    if table := fixed_cap_table(study):
        blocks += [Heading("Against a fixed export cap"), *table]
    if study.plan.scenarios:
        blocks += [Heading("How each scenario shares the capacity"), _scenarios(study)]
    blocks += [Heading("Which limit binds where"), _binding(study)]
    if study.plan.three_phase:
        blocks[1:1] = _unevenness(study)
    if study.plan.stand_ins:
        blocks.insert(1, Text(" ".join(study.plan.stand_ins), "warning", opening="Not your data."))
    blocks[1:1] = [*unrated(study), *unrefined(study)]
    return Section("answer", "Answer", unproven(study) + held_controls(study) + blocks)


def _unevenness(study: Study) -> list[Block]:
    """Say so if the scenario of the headline leaves customers out."""
    static = study.capacity["static_limit"].sel(scenario=study.best_scenario).values
    if not 0 < (none := np.count_nonzero(static <= 0)) < static.size:
        return []
    text = (
        f"{study.labels[study.best_scenario]} gives {none:,} of the {static.size:,} DERs no static "
        f"capacity, and the largest {_power(float(static.max()))}."
    )
    if study.settings.max_export_mw is None:
        text += " feeder.max_export_mw caps each at what its connection can take."
    return [Text(text, "warning", "The shares are uneven.")]


def _headline(study: Study) -> str:
    name = study.best_scenario
    best, label = study.economics.sel(scenario=name), study.labels[name]
    static, increase = float(best["base_capacity"]), float(best["optimal_increase"])
    own = best["node_own_capacity"] if study.sized_by_node else best["node_base_capacity"]
    if (own > best["node_base_capacity"]).any() and not own.isnull().any():
        return _own_headline(study)
    if not ((study.economics["base_capacity"] > 0).any() or own.isnull().any()):
        return "The static capacity is zero, so there is no PV to enlarge. The warnings say why."
    if math.isinf(increase) or own.isnull().any():
        return (
            f"Curtailment is free, so more PV never lowers net profit and no size is the best. "
            f"Under {label} the static capacity is {_power(static)}. Choose a size by the "
            "curtailment that you accept."
        )
    if not increase > 0:
        largest = float(study.economics["base_capacity"].max())
        return f"No increase pays at these prices. The static capacity is up to {_power(largest)}."
    profit = float(best["optimal_net_profit"])
    scale, unit = money_unit(abs(profit))
    opening = f"{label} earns the most:" if len(study.labels) > 1 else f"Under {label},"
    return (
        f"{opening} raising PV by {number(100 * increase)}%, from the static {_power(static)} to "
        f"{_power(static * (1 + increase))}, gives a net profit of {number(profit / scale)} {unit} "
        f"and curtails {number(float(_curtailed_pct(best)))}% of the base energy."
    )


def _own_headline(study: Study) -> str:
    best = study.recommended.sel(scenario=study.best_scenario)
    label, static = study.labels[study.best_scenario], float(best["base_capacity"])
    profit, gain = float(best["own_net_profit"]), float(best["own_size_gain"])
    opening = f"{label} earns the most:" if len(study.labels) > 1 else f"Under {label},"
    curtailed = float(best["node_own_curtailed_energy"].sum())
    share = f"{number(float(_curtailed_pct(best)))}% of the base energy"
    return (
        f"{opening} sizing each node on its own, from the static {_power(static)} to "
        f"{_power(float(best['node_own_capacity'].sum()))} in all, gives a net profit of "
        f"{usd(profit)} and curtails {share if static else f'{_power(curtailed)}h'}. That is "
        f"{f'{usd(gain)} more than' if gain else 'the same as'} the best increase common to all "
        "nodes earns."
    )


def _comparison(study: Study) -> Grid:
    sweep, capacity = study.economics, study.capacity
    factor, watts = power_unit(float(sweep["base_capacity"].max()))
    static, increase = factor * sweep["base_capacity"], sweep["optimal_increase"]
    decimals = decimals_for(float(static.max()))
    profit = sweep["optimal_net_profit"]
    most = study.recommended["optimal_net_profit"]
    scale, unit = money_unit(float(abs(most.where(np.isfinite(most), 0)).max()))
    size = factor * sweep["node_capacity_at_optimum"].sum("node", skipna=False)
    rows = [
        [f"Static capacity ({watts})", *_cells(static, decimals)],
        *(_own_rows(study, decimals, scale, unit) if study.sized_by_node else []),
        ["With one increase for all nodes" if study.sized_by_node else "At the highest net profit"],
        ["Increase (%)", *_cells(100 * increase)],
        [f"PV capacity ({watts})", *_cells(size, decimals)],
        ["Curtailed (% of base energy)", *_cells(_curtailed_pct(sweep))],
        [f"Net profit ({unit})", *_cells(profit / scale)],
    ]
    more = sweep["increase_at_share"]
    for heading, values, places in (("%", 100 * more, 1), (watts, static * more, decimals)):
        rows.append([f"More PV that fits ({heading})"])
        for share in sweep["curtailment_share"].values:
            cells = _cells(values.sel(curtailment_share=share), places)
            rows.append([f"At {percent(share)} curtailment", *cells])
    served = (capacity["static_limit"] > 0).sum("node").values
    rows += [
        ["Fairness"],
        ["Jain index across nodes", *_cells(capacity["mean_spatial_jain"], 2)],
        ["Jain index over time", *_cells(capacity["mean_temporal_jain"], 2)],
        ["Nodes with static capacity", *(f"{n:,} of {capacity.sizes['node']:,}" for n in served)],
    ]
    caption = (
        "Static capacity is the sum of each node's lowest export limit, and base energy is what "
        "PV of that size yields. Increases enlarge every node by the same percentage. The Jain "
        "indices are means, of export limit over demand; 1 is perfectly even. Curtailment "
        "assumes that new PV has the shape of the solar series: an array with a higher DC/AC "
        "ratio is curtailed more."
    )
    if any("–" in row for row in rows):
        caption += (
            " A dash means there is no such value: profit has no peak, there is no base PV or "
            "no demand, or the base PV already curtails more than that share."
        )
        caption += " A gain over no profit has no percentage." * study.sized_by_node
    return Grid("comparison", ["Quantity", *study.labels.values()], rows, caption)


def _own_rows(study: Study, decimals: int, scale: float, unit: str) -> list[list[str]]:
    own, common = study.recommended, study.economics["optimal_net_profit"]
    gain = own["own_size_gain"]
    gain_scale, gain_unit = money_unit(float(gain.max()))
    factor, watts = power_unit(float(own["base_capacity"].max()))
    size = factor * own["node_own_capacity"].sum("node", skipna=False)
    return [
        ["With each node at its own best size (recommended)"],
        [f"PV capacity ({watts})", *_cells(size, decimals)],
        ["Curtailed (% of base energy)", *_cells(_curtailed_pct(own))],
        [f"Net profit ({unit})", *_cells(own["own_net_profit"] / scale)],
        [f"Gain over one increase ({gain_unit})", *_cells(gain / gain_scale)],
        ["Gain over one increase (%)", *_cells(100 * gain / common.where(common > 0))],
    ]


def _scenarios(study: Study) -> Items:
    lines = []
    for name, label in study.labels.items():
        scenario = study.plan.scenarios[name]
        words = _OBJECTIVES[scenario["objective"], scenario["weights"]]
        if scenario["fairness"] != "none":
            words += (
                f", with shares held near {_SHARES[scenario['fairness']]} "
                f"(ε = {scenario['epsilon']:g}, where 1 is exact)"
            )
        lines.append(f"{label}: {words}.")
    return Items(lines)


def _binding(study: Study) -> Grid:
    capacity, steps = study.capacity, int(study.capacity.attrs["steps"])
    rows = [
        [label]
        + [
            binding_places(binding_counts(capacity.sel(scenario=name), side), steps)
            for side in ("binding", "import_binding")
        ]
        for name, label in study.labels.items()
    ]
    caption = (
        "The limit that holds the capacity back most, and its share of the steps. Other limits "
        "can be reached at the same step."
    )
    caption += f" {PLACE_WORDS}" * study.plan.three_phase
    return Grid("binding", ["Scenario", "Export", "Import"], rows, caption, prose=True)


def binding_places(counts: xr.DataArray, steps: int) -> str:
    """Name the most frequent limits of (limit, bus or place) step counts, and sum up the rest."""
    series = counts.transpose("limit", ...).to_series()
    words = _LIMITS | ({"rating": "rating of"} if "place" in counts.dims else {})
    ranked = series[series > 0].sort_values(ascending=False, kind="stable")

    def share(count: float) -> str:
        if count < 0.005 * steps:
            return "<1%"
        return ">99%" if 0.995 * steps <= count < steps else f"{count / steps:.0%}"

    places: dict[str, list[str]] = {}
    for (limit, bus), count in zip(ranked.index[:_PLACES_SHOWN], ranked, strict=False):
        name = {"substation": "limit", CAP: "export"}.get(limit, bus)
        places.setdefault(limit, []).append(f"{name} ({share(count)})")
    parts = [f"{words.get(k, f'{k} at')} {', '.join(names)}" for k, names in places.items()]
    if len(rest := ranked.iloc[_PLACES_SHOWN:]):
        parts.append(f"{len(rest):,} more ({share(rest.sum())})")
    return "; ".join(parts) or "none"


def _curtailed_pct(sweep: xr.Dataset) -> xr.DataArray:
    curtailed = sweep["node_curtailed_energy_at_optimum"].sum("node", skipna=False)
    return 100 * curtailed / sweep["base_energy"].where(sweep["base_energy"] > 0)


def _cells(values: xr.DataArray, decimals: int = 1) -> Iterable[str]:
    return ["no limit" if math.isinf(x) else number(x, decimals) for x in values.values]


def _power(mw: float) -> str:
    factor, unit = power_unit(mw)
    return f"{number(factor * mw, decimals_for(factor * mw))} {unit}"
