"""Table IV: energy and money at chosen capacity increases."""

import xarray as xr

from fairdhc.analysis import Finance, Region, evaluate
from fairdhc.analysis.summaries import pv_limit, solar_profile, with_percentages
from fairdhc.analysis.variables import column_name
from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.finance import finance_words
from fairdhc.exhibits.tables.table import Table
from fairdhc.exhibits.words import coverage, listing, money_unit, number, percent, power_unit
from fairdhc.store.pv import solar_of

SPEC = Spec(
    title="Impacts of more PV",
    inputs={
        "economics": "sweeps/economics.nc",
        "solar": "inputs/solar.nc",
        "cubes": "dhc/{demand_case}/{scenarios}.nc",
    },
    choices={"demand_case": None, "scenarios": None, "region": None, "carbon_price": None},
    settings={
        "increases": {
            "description": "Any increases, as fractions; by default three that suit the feeder.",
            "type": ["array", "null"],
            "items": {"type": "number", "minimum": 0, "maximum": 100},
            "minItems": 1,
            "maxItems": 20,
            "uniqueItems": True,
            "default": None,
        }
    },
    config=("feeder",),
)

_PERCENTAGES = {
    "added_of_smallest_base": "Added energy (% of smallest base)",
    "curtailed_of_smallest_base": "Curtailed energy (% of smallest base)",
    "added_of_own_base": "Added energy (% of own base)",
    "curtailed_of_own_base": "Curtailed energy (% of own base)",
}
_MONEY = {
    "carbon_revenue": "Value of avoided CO₂",
    "energy_revenue": "Value of added energy",
    "curtailment_cost": "Cost of curtailment",
    "pv_cost": "Cost of added PV",
    "net_profit": "Net profit",
}
_PAPER_INCREASES = [0.05, 0.5, 0.55]
_ENERGIES = ["base_energy", "added_energy", "curtailed_energy"]


def build(context: Context) -> Table:
    """Evaluate each scenario's cube at exactly the chosen increases."""
    settings, study = context.settings, context.select("economics")
    increases, why = _increases(context, study)
    parts = [
        _totals(context, study.sel(scenario=name), name, increases)
        for name in settings["scenarios"]
    ]
    data = with_percentages(xr.concat(parts, "scenario"))
    money = {name: text for name, text in _MONEY.items() if name in data}

    factor, unit = power_unit(float(data["base_energy"].max()) / 10)  # for two digits
    rows = [[f"Base energy ({unit}h)", *map(number, factor * data["base_energy"].values)]]
    for increase in increases:
        there = data.sel(capacity_increase=increase)
        scale, unit = money_unit(max(float(abs(there[name]).max()) for name in money))
        rows.append([f"Δc = {percent(increase)}"])
        rows += [[text, *map(number, there[name].values)] for name, text in _PERCENTAGES.items()]
        rows += [
            [f"{text} ({unit})", *map(number, there[name].values / scale)]
            for name, text in money.items()
        ]
    names = [*_ENERGIES, *_PERCENTAGES, "avoided_co2", *money]
    frame = data[names].to_dataframe(["scenario", "capacity_increase"])[names].reset_index()
    caption = (
        f"Impacts of {listing(map(percent, increases))} more PV than the static "
        f"limit, over {coverage(study.attrs)}, at {settings['demand_case']} demand, "
        f"{settings['carbon_price']:g} USD per tonne of CO₂ and "
        f"{float(study['curtailment_price']):g} USD per curtailed kWh. "
        f"{why}{finance_words(study.attrs)}Added energy is counted "
        "from each scenario's own base. Percentages are of the smallest base energy in the table, "
        "which makes scenarios comparable, and of the scenario's own."
    )
    header = ["Impact", *map(context.label, settings["scenarios"])]
    return Table(frame.rename(columns=column_name), header, rows, caption)


def _increases(context: Context, study: xr.Dataset) -> tuple[list[float], str]:
    """Those of the config, the paper's on its feeder, else three around the best; and why."""
    if given := context.settings["increases"]:
        return list(given), ""
    if context.config["feeder"]["source"].lower() == "ieee37":
        return _PAPER_INCREASES, ""
    scenario = str(study["optimal_net_profit"].fillna(float("-inf")).idxmax("scenario").item())
    best = float(study["optimal_increase"].sel(scenario=scenario))
    if 0 < best < float("inf"):
        why = (
            f"The increases are about half, once and 1.5 times the best common increase of "
            f"{context.label(scenario)}, the most profitable. "
        )
    else:
        best, why = float(study["capacity_increase"].max()) / 1.5, "The increases span the sweep. "
    return sorted({round(share * best, 2 if best >= 0.1 else 4) for share in (0.5, 1, 1.5)}), why


def _totals(
    context: Context, study: xr.Dataset, scenario: str, increases: list[float]
) -> xr.Dataset:
    region = context.settings["region"]
    moer = context.data["moer"][region]["moer"].values
    with context.data["cubes"][scenario] as cube:
        nodes = evaluate(
            pv_limit(cube),
            solar_profile(solar_of(context.data["solar"]), cube),
            study["node_base_capacity"].values,
            step_minutes=float(study.attrs["step_minutes"]),
            increases=increases,
            regions=[Region(region, moer, float(study["curtailment_price"]))],
            carbon_prices_usd_per_t=context.settings["carbon_price"],
            pv_footprint_g_per_kwh=float(study.attrs["pv_footprint_g_per_kwh"]),
            finance=Finance(**{key: float(study.attrs.get(key, 0)) for key in vars(Finance())}),
        )
    totals = nodes.sum("node").isel(region=0, carbon_price=0, drop=True)
    return totals.expand_dims(scenario=[scenario])
