"""The certified boxes on the radial MATPOWER cases, beside the best that a search finds.

    python benchmarks/boxes.py [case69 case33bw ...]

DERs are at every leaf. The search is SLSQP on the exact power flow, at the corners where all
export, one exports, and all but one do. Random points of the box that then break a limit are
added, until none does. Nothing is proven. It runs around our import box, and without import.
"""

import sys

import numpy as np
from cases import matpower_path
from scipy.optimize import minimize

from fairdhc.capacity import SCENARIOS, Settings, hosting_capacity
from fairdhc.errors import InputError
from fairdhc.grid import power_flow
from fairdhc.readers.feeders import read_feeder

NAMES = """4_dist 10ba 12da 15da 15nbr 16am 16ci 17me 18 18nbr 22 28da 33bw 33mg 34sa 38si 51ga 51he
69 70da 74ds 85 94pi 118zh 136ma 141 533mt_hi 533mt_lo 1197"""
MOST_SEARCHED_NODES, SAMPLE, ROUNDS = 60, 5000, 12


def searched_mw(feeder, start, imported):
    """The largest total export found from these limits. No broken limit may get worse."""
    count, base, rng = len(start), power_flow(feeder), np.random.default_rng(0)
    # A point is a fraction of each export limit; -1 stands for the import limit.
    watched = np.unique(
        2 * np.r_[np.ones((1, count)), np.eye(count), 1 - np.eye(count)] - 1, axis=0
    )
    sample = rng.choice([-1.0, 1.0], (SAMPLE, count))
    sample = np.where(rng.random(sample.shape) < 0.25, rng.random(sample.shape), sample)
    inner, buses = feeder.parent >= 0, [feeder.index(node) for node in feeder.leaves]
    low, high = np.fmin(feeder.vmin_pu, base.voltage_pu), np.fmax(feeder.vmax_pu, base.voltage_pu)
    rating, total = np.fmax(feeder.rating_pu, base.current_pu), start.sum()

    def room(share, points):
        demand = np.tile(feeder.load_mw, (len(points), 1))
        demand[:, buses] -= np.where(points < 0, imported, points * share * total)
        flow = power_flow(feeder, demand)
        lower = np.minimum(flow.voltage_pu - low, 0.1 - 0.1 * flow.current_pu / rating)
        rooms = np.c_[lower[:, inner], (high - flow.voltage_pu)[:, inner]]
        return 10 * np.nan_to_num(rooms, nan=-1.0) + 1e-9

    for _ in range(ROUNDS):
        share = minimize(
            lambda share: -share.sum(),
            start / total,
            bounds=[(0, 2)] * count,
            constraints={"type": "ineq", "fun": lambda x, at=watched: room(x, at).min(axis=0)},
            options={"maxiter": 40},
        ).x
        points = np.r_[watched, sample]
        rooms = room(share, points)
        broken = rooms.min(axis=0) < -1e-4
        if not broken.any():
            return share.sum() * total
        watched = np.unique(np.r_[watched, points[rooms.argmin(axis=0)[broken]]], axis=0)
    return np.nan


def row(feeder):
    """The cells of one feeder."""
    totals, imports = {}, []
    for name, scenario in SCENARIOS.items():
        plain, refined = (
            hosting_capacity(feeder, feeder.leaves, scenario, settings=Settings(refine=refine))
            for refine in (False, True)
        )
        totals[name] = np.array([each.export_limit_mw.sum() for each in (plain, refined)])
        if name == "s1":
            start, imported = refined.export_limit_mw[0], refined.import_limit_mw[0]
            imports = [each.import_limit_mw.sum() for each in (plain, refined)]
    own = totals.pop("s1")
    small = len(start) <= MOST_SEARCHED_NODES and start.any()
    best = [searched_mw(feeder, start, low) if small else np.nan for low in (imported, 0.0)]
    figures = *own, *np.max(list(totals.values()), axis=0), *imports, *best
    return [*(f"{value:.5g}" for value in figures), *(f"{own[1] / each:.1%}" for each in best)]


def main():
    print("| Case | s1, MW | refined | Best other | refined | Import | refined ", end="")
    print("| Searched | without import | Kept | without import |")
    print("|---" * 11 + "|")
    for name in sys.argv[1:] or [f"case{name}" for name in NAMES.split()]:
        try:
            cells = row(read_feeder(matpower_path(name)))
        except InputError as error:
            cells = [str(error)]
        print("|", " | ".join([name, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
