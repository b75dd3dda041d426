"""A made-up study in the layout of the results folder, for tests of figures and tables."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import xarray as xr

from fairdhc.analysis import Region, summarise_study, sweep_study
from fairdhc.analysis.sensitivity import sensitivity_study
from fairdhc.capacity import Binding
from fairdhc.exhibits import Context
from fairdhc.exhibits.plan import plan_exhibits
from fairdhc.store import write_netcdf

AWKWARD = r"<b>$\x a_b%$"
LABELS = {"s1": "Scenario 1", "s1f2": "Scenario 1-F2", "mine": AWKWARD}
CONFIG = {
    "feeder": {"source": "ieee37"},
    "scenarios": dict.fromkeys(LABELS),
    "demand_cases": {"low": 0.75, "nominal": 1.0},
    "regions": {"vermont": {}, "ohio": {}},
    "carbon_prices": [50, 200],
    "carbon_price": 100,
}
NODES = ["a", "=1+1", "c"]
BUSES = ["root", "c", "a", "=1+1"]
TIME = pd.date_range("2013-06-20 12:00", periods=48, freq="30min")
SOLAR = np.sin(np.linspace(0.1, 2 * np.pi, 48)) ** 2
DEMAND = np.random.default_rng(1).uniform(0.02, 0.04, (48, 4)) * [0, 1, 2, 3]
MOER = {"vermont": 440.0, "ohio": 640.0}
CURTAILMENT_PRICES = {"vermont": 0.2, "ohio": 0.15}


def limits(case, scenario):
    """(time, node) export limits in MW."""
    size = np.array([3.0, 2.0, 1.0]) - 0.3 * list(LABELS).index(scenario)
    return size + 5 * CONFIG["demand_cases"][case] * DEMAND[:, [2, 3, 1]]


def cube(case, scenario):
    limit = limits(case, scenario)
    steps = {
        "status": 0,
        "binding": Binding.OVERVOLTAGE,
        "binding_bus": np.where(np.arange(48) < 10, 1, 2),
        "import_binding": Binding.UNDERVOLTAGE,
        "import_binding_bus": 3,
    }
    return xr.Dataset(
        {
            "export_limit": (("time", "node"), limit),
            "import_limit": (("time", "node"), -limit / 2),
            **{name: ("time", np.full(48, value)) for name, value in steps.items()},
        },
        coords={
            "time": TIME,
            "node": NODES,
            "scenario": scenario,
            "label": LABELS[scenario].removeprefix("Scenario "),
        },
        attrs={"step_minutes": 30, "time_zone": "UTC"},
    )


def write_study(folder):
    cubes = [(case, cube(case, name)) for case in CONFIG["demand_cases"] for name in LABELS]
    solar = xr.DataArray(SOLAR, {"time": TIME}, name="solar")
    demand = xr.DataArray(DEMAND, {"time": TIME, "bus": BUSES}, name="demand")
    economics = sweep_study(
        cubes,
        solar,
        increases=np.linspace(0, 1, 11),
        regions=[Region(name, MOER[name], CURTAILMENT_PRICES[name]) for name in MOER],
        carbon_prices_usd_per_t=[50, 100, 200],
    ).assign_coords(region_label=("region", ["Vermont", "Eastern Ohio"]))
    files = {
        "inputs/solar": solar.to_dataset().assign_attrs(step_minutes=30, time_zone="UTC"),
        "inputs/demand": demand.to_dataset(),
        "sweeps/capacity": summarise_study(cubes, demand),
        "sweeps/economics": economics,
        "sweeps/energy": sweep_study(cubes, solar, increases=np.linspace(0, 1, 11)),
        "sweeps/sensitivity": sensitivity_study(cubes, solar, dc_ac_ratios=[1.2, 1.5]),
        **{f"dhc/{case}/{data.scenario.item()}": data for case, data in cubes},
    }
    for name, rate in MOER.items():
        moer = xr.full_like(solar, rate).to_dataset(name="moer")
        files[f"inputs/moer/{name}"] = moer.assign_attrs(label="made-up proxy")
    for name, dataset in files.items():
        write_netcdf(dataset, folder / f"{name}.nc")
    return folder


def context(folder, name, **settings):
    """What the workflow would hand the exhibit `name` under these settings."""
    kind = "figures" if name.startswith("fig") else "tables"
    plans = plan_exhibits(kind, {**CONFIG, kind: {name.split("_")[0]: settings}})
    return Context.open(asdict(plans[name]), folder)


def direct(case, scenario, increase):
    """Base, added and curtailed MWh, by the paper's sums."""
    limit = limits(case, scenario)
    base = SOLAR[:, None] * limit.min(axis=0)
    curtailed = np.maximum(0, (1 + increase) * base - limit).sum() / 2
    return base.sum() / 2, increase * base.sum() / 2 - curtailed, curtailed
