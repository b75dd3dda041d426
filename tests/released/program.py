"""The examples of the first release's docs/api.md. Only the imports have moved."""

import numpy as np

from fairdhc.analysis import Region, static_limit, sweep
from fairdhc.capacity import SCENARIOS, hosting_capacity, node_bindings
from fairdhc.grid import Branch, Bus, build_feeder, power_flow
from fairdhc.readers import SeriesSource, read_series
from fairdhc.readers.feeders import read_feeder
from fairdhc.store import open_cube

feeder = read_feeder("ieee37")  # or the path of a file
nodes = feeder.der_nodes("leaves")
for name in ("s1", "s1f2"):
    envelope = hosting_capacity(feeder, nodes, SCENARIOS[name])
    export = envelope.export_limit_mw[0]
    print(f"{name}: {export.sum():.2f} MW in all, at least {export.min():.2f} MW a node")


hours = np.arange(6.5, 18)
load = 1 + 0.3 * np.sin((hours - 9) * np.pi / 12)
demand_mw, demand_mvar = np.outer(load, feeder.load_mw), np.outer(load, feeder.load_mvar)
day = hosting_capacity(feeder, nodes, SCENARIOS["s1f2"], demand_mw, demand_mvar)

net_mw = demand_mw.copy()
net_mw[:, [feeder.buses.index(node) for node in nodes]] -= day.export_limit_mw
highest = power_flow(feeder, net_mw, demand_mvar).voltage_pu.max()
print(f"{day.certified.sum()} steps proven safe; at most {highest:.3f} pu at full export")


solar = np.sin((hours - 6) * np.pi / 12)  # per unit of its peak
base_mw = static_limit(day.export_limit_mw, day.status)
home = Region("home", moer_g_per_kwh=500, curtailment_price_usd_per_kwh=0.20)
worth = sweep(
    day.export_limit_mw, solar, base_mw, step_minutes=60, increases=[0, 0.5], regions=[home]
)
print(f"{base_mw.sum():.2f} MW static; {worth.optimal_increase.item():.0%} more pays best")


line = build_feeder(
    [Bus("substation", source_pu=1.0), Bus("farm", load_mw=0.2)],
    [Branch("substation", "farm", r_pu=0.05, x_pu=0.05)],
    base_mva=1,
)
envelope = hosting_capacity(line, ["farm"], SCENARIOS["s1"])
print(f"{envelope.export_limit_mw.item():.2f} MW:", *node_bindings(line, envelope))


source = SeriesSource(file="config/examples/tables/feeder_head.csv")
series = read_series(source, "demand", time_zone="America/New_York")
print(f"{series.values.mean():.2f} {series.unit}, every {series.step_minutes:g} minutes")

with open_cube("results/dhc/nominal.nc") as cube:
    print(cube.export_limit.dims, cube.export_limit.units)
