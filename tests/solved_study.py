"""A small study on any feeder, really solved, in the layout of the results folder."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import xarray as xr

from fairdhc.analysis import summarise_study
from fairdhc.capacity import SCENARIOS, Settings, hosting_capacity
from fairdhc.exhibits import Context
from fairdhc.exhibits.plan import plan_exhibits
from fairdhc.grid import Branch, Bus, build_feeder
from fairdhc.store import open_cube, write_feeder, write_netcdf
from fairdhc.store.cube import read_raw, write_scenario
from synthetic_study import CONFIG

ZONE = "Australia/Sydney"  # a local day spans two UTC dates


def daytime(days):
    """Hourly steps from 08:00 to 16:00, from 2020-06-01 on."""
    time = pd.date_range("2020-06-01", periods=24 * days, freq="h", tz=ZONE)
    return time[(time.hour >= 8) & (time.hour <= 16)]


def random_forest(seed, buses, substations=1):
    rng = np.random.default_rng(seed)
    each = buses // substations
    points, lines = [], []
    for i in range(each * substations):
        root = i - i % each
        if i == root:
            points.append(Bus(f"n{i}", source_pu=1.0))
            continue
        load = rng.uniform(0.2, 2) / each
        points.append(Bus(f"n{i}", load, load / 3))
        parent = i - 1 if rng.random() < 0.6 else rng.integers(root, i)
        r = rng.uniform(0.0005, 0.003)
        lines.append(Branch(f"n{parent}", f"n{i}", r, r * rng.uniform(0.5, 1)))
    return build_feeder(points, lines, base_mva=1.0, name="forest")


def write_study(folder, feeder, nodes, time, scale, *, factor=1.0, scenarios=SCENARIOS):
    """`scale` is the nominal demand over the feeder's load, as (time, 1) or (time, bus)."""
    mw, mvar = scale * feeder.load_mw, scale * feeder.load_mvar
    demand = xr.Dataset(
        {
            "demand": (("time", "bus"), mw),
            "reactive_demand": (("time", "bus"), mvar),
            "mean_demand": ("bus", mw.mean(axis=0)),
        },
        {"time": time.tz_convert(None), "bus": list(feeder.buses)},
        {"step_minutes": 60, "time_zone": ZONE},
    )
    write_netcdf(demand, folder / "inputs/demand.nc")
    sun = np.sin(np.pi * (time.hour.to_numpy() - 7) / 10).clip(0)
    solar = xr.Dataset({"solar": ("time", sun)}, {"time": demand["time"]})
    write_netcdf(solar, folder / "inputs/solar.nc")
    write_feeder(feeder, nodes, folder / "inputs/feeder.json")
    common = {"demand_factor": factor, "weights": "mean", "bound": "soc", "engine": "fast"}
    paths = [folder / f"dhc/nominal/{name}.nc" for name in scenarios]
    for path, scenario in zip(paths, scenarios.values(), strict=True):
        envelope = hosting_capacity(
            feeder,
            nodes,
            scenario,
            factor * mw,
            factor * mvar,
            weight_demand_mw=mw.mean(axis=0),
            settings=Settings(guarantee=False),
        )
        fields = {key: value for key, value in asdict(scenario).items() if key != "name"}
        with read_raw(folder / "inputs/demand.nc") as raw:
            write_scenario(
                [envelope],
                path,
                scenario=scenario,
                nodes=nodes,
                demand=raw,
                steps=slice(None),
                settings=common | {"scenario": fields},
                inputs={},
            )
    summary = summarise_study([("nominal", open_cube(path)) for path in paths], demand["demand"])
    write_netcdf(summary, folder / "sweeps/capacity.nc")
    return folder


def context(folder, name, **settings):
    """What the workflow would hand the exhibit `name` under these settings."""
    kind = "figures" if name.startswith("fig") else "tables"
    config = CONFIG | {"scenarios": dict.fromkeys(SCENARIOS), kind: {name.split("_")[0]: settings}}
    return Context.open(asdict(plan_exhibits(kind, config)[name]), folder)
