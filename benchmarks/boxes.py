"""The certified boxes on the radial MATPOWER cases, beside the best that a search finds.

    python benchmarks/boxes.py [case69 case33bw ...]

DERs are at every leaf. The search is SLSQP on the exact power flow, at the corners where all
export, one exports, and all but one do, and on the way to each. Nobody imports and nothing
is proven, so it is generous.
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
MOST_SEARCHED_NODES = 60


def searched_mw(feeder, start):
    """The largest total export found from these limits. No broken limit may get worse."""
    count, base = len(start), power_flow(feeder)
    corners = np.unique(np.vstack([np.ones(count), np.eye(count), 1 - np.eye(count)]), axis=0)[1:]
    corners = np.vstack([part * corners for part in np.linspace(0.2, 1, 9)])
    inner, buses = feeder.parent >= 0, [feeder.index(node) for node in feeder.leaves]
    low, high = np.fmin(feeder.vmin_pu, base.voltage_pu), np.fmax(feeder.vmax_pu, base.voltage_pu)
    rating, total = np.fmax(feeder.rating_pu, base.current_pu), start.sum()

    def room(share):
        demand = np.tile(feeder.load_mw, (len(corners), 1))
        demand[:, buses] -= corners * share * total
        flow = power_flow(feeder, demand)
        rooms = flow.voltage_pu - low, high - flow.voltage_pu, 0.1 - 0.1 * flow.current_pu / rating
        least = np.minimum(np.minimum(rooms[0], rooms[2]).min(axis=0), 1.0)
        return 10 * np.nan_to_num(np.r_[least[inner], rooms[1].min(axis=0)[inner]], nan=-1.0) + 1e-9

    found = minimize(
        lambda share: -share.sum(),
        start / total,
        bounds=[(0, 2)] * count,
        constraints={"type": "ineq", "fun": room},
        options={"maxiter": 40},
    )
    return found.x.sum() * total if room(found.x).min() > -1e-4 else np.nan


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
            start = refined.export_limit_mw[0]
            imports = [each.import_limit_mw.sum() for each in (plain, refined)]
    own = totals.pop("s1")
    small = len(start) <= MOST_SEARCHED_NODES and start.any()
    best = searched_mw(feeder, start) if small else np.nan
    figures = *own, *np.max(list(totals.values()), axis=0), *imports, best
    return [*(f"{value:.5g}" for value in figures), f"{own[1] / best:.1%}"]


def main():
    print("| Case | s1, MW | refined | Best other | refined | Import | refined | Searched | Kept |")
    print("|---" * 9 + "|")
    for name in sys.argv[1:] or [f"case{name}" for name in NAMES.split()]:
        try:
            cells = row(read_feeder(matpower_path(name)))
        except InputError as error:
            cells = [str(error)]
        print("|", " | ".join([name, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
