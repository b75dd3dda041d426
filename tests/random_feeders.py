"""Seeded random feeders that stress the engines: weak, rated, generating, partly unloaded."""

import math

import numpy as np

from fairdhc.capacity.scenario import demand_shares
from fairdhc.grid import Branch, Bus, build_feeder, power_flow


def random_case(seed, *, most_buses=12, most_nodes=6, extras=False, series_capacitor=False):
    """A feeder and its DER nodes. `extras` adds shunts, taps and a branch without impedance."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, most_buses + 1))
    base_mva = float(rng.choice([1.0, 10.0, 100.0]))
    ratio = math.exp(rng.uniform(math.log(0.3), math.log(10)))
    generating = rng.random() < 0.35
    buses = [Bus("0", source_pu=float(rng.choice([1.0, 1.0, 1.02])), base_kv=11.0)]
    branches = []
    for i in range(1, count):
        load = rng.uniform(0.02, 1.0) / count * (rng.random() > 0.2)
        mvar = load * rng.uniform(0.0, 0.6)
        if generating and rng.random() < 0.4:
            load *= -2
        shunt = rng.uniform(-0.1, 0.5) / count if extras and rng.random() < 0.3 else 0.0
        buses.append(Bus(str(i), load, mvar, abs(shunt) / 20, shunt, base_kv=11.0))
        z = math.exp(rng.uniform(math.log(0.004), math.log(0.08))) * base_mva
        angle = math.atan(ratio * rng.uniform(0.8, 1.25))
        r, x = z * math.cos(angle), z * math.sin(angle)
        parent = int(rng.integers(max(0, i - 3), i))
        if extras and parent > 0 and rng.random() < 0.1:
            r = x = 0.0
        if series_capacitor and i == 2:
            x *= -0.4
        tap = rng.uniform(0.98, 1.01) if extras and rng.random() < 0.2 else 1.0
        branches.append(Branch(str(parent), str(i), r, x, tap=tap))
    feeder = build_feeder(buses, branches, base_mva=base_mva, name=f"random {seed}")

    if rng.random() < 0.4:
        amperes = power_flow(feeder).current_pu[0] * base_mva * 1000 / (math.sqrt(3) * 11)
        rated = [i for i in range(1, count) if rng.random() < 0.6]
        ratings = {feeder.buses[i]: amperes[i] * 1.2 + rng.uniform(3, 60) for i in rated}
        feeder = feeder.with_limits(ratings_a=ratings)
    if rng.random() < 0.15:
        feeder = feeder.with_limits(
            substation_export_limit_mw=rng.uniform(0, 1),
            substation_import_limit_mw=rng.uniform(0.8, 2),
        )
    if rng.random() < 0.4:
        return feeder, feeder.leaves[:most_nodes]
    chosen = rng.permutation(feeder.buses[1:])[: rng.integers(1, most_nodes + 1)]
    return feeder, tuple(map(str, chosen))


def overloaded(feeder, seed):
    """The feeder with one or two ratings, and at times a substation limit, that its load breaks."""
    rng, flow = np.random.default_rng([seed, 1]), power_flow(feeder)
    amperes = flow.current_pu[0] * feeder.base_mva * 1000 / (math.sqrt(3) * 11)
    loaded = np.flatnonzero((amperes > 0.1) & (feeder.parent >= 0))
    chosen = rng.permutation(loaded)[: rng.integers(1, 3)]
    ratings = {feeder.buses[i]: amperes[i] / rng.uniform(1.02, 2.2) for i in chosen}
    feeder = feeder.with_limits(ratings_a=ratings)
    if rng.random() < 0.2:
        mw = abs(feeder.load_mw.sum()) * rng.uniform(0.5, 0.95)
        feeder = feeder.with_limits(substation_export_limit_mw=mw, substation_import_limit_mw=mw)
    return feeder


def objective(feeder, nodes, scenario, size):
    """In MW: the weighted mean, or for a log objective the weighted geometric mean."""
    demand = feeder.load_mw[np.newaxis, [feeder.index(node) for node in nodes]]
    weight = demand_shares(demand if scenario.weights == "demand" else 0 * demand)[0]
    if scenario.objective == "linear":
        return weight @ size
    return np.exp(weight[size > 0] @ np.log(size[size > 0])) * size.any()
