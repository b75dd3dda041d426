"""Our engine beside cvxpy on one core: ./run python benchmarks/engines.py [--quick] [PART...]

Prints Markdown tables. Exits with 1 if a peer's answer differs from ours.
"""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Iterator
from statistics import mean

for _library in ("OMP", "OPENBLAS", "MKL", "RAYON"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"

import cases  # noqa: E402
import contest  # noqa: E402
from printing import Row, duration, print_table  # noqa: E402

from fairdhc.capacity import SCENARIOS, Settings  # noqa: E402
from fairdhc.capacity.balanced.problem import EXPORT, IMPORT  # noqa: E402

DISAGREEMENTS: list[str] = []


def against_peers(size: float) -> Iterator[Row]:
    """One direction of (P1): the mean time per step over the scenarios."""
    small, large, few = int(4000 * size), max(8, int(48 * size)), max(2, int(12 * size))
    six, three = list(SCENARIOS), ["s1", "s3", "s1f2"]
    yield (
        "Case", "Ours", "Clarabel (in solver)", "SCS (in solver)", "Ratio (target)",
        "Ratio in solver", "Objectives differ by", "Power flow",
    )  # fmt: skip
    for label, case, sign, names, steps, target in (
        ("IEEE-37, export", cases.ieee37(small), EXPORT, six, few, 1000),
        ("IEEE-37, import", cases.ieee37(small), IMPORT, six, few, 200),
        ("IEEE-37, rated export", cases.ieee37(small, rated=True), EXPORT, six, few, 200),
        ("case533mt_hi, export", cases.matpower_case("case533mt_hi", large), EXPORT, three, 2, 50),
        ("case1197, export", cases.matpower_case("case1197", large), EXPORT, three, 2, 50),
    ):
        own, timings = [], {name: [] for name in contest.PEERS}
        for scenario in map(SCENARIOS.get, names):
            own.append(contest.ours(case, scenario, sign))
            for name, found in timings.items():
                found.append(contest.peer(case, scenario, sign, name, steps))
        totals = {name: mean(t.total for t in found) for name, found in timings.items()}
        insides = {name: mean(t.inside for t in found) for name, found in timings.items()}
        fastest = min(totals, key=totals.get)
        error = max(t.objective_error for t in timings[fastest])
        if not error <= contest.OBJECTIVE_TOLERANCE:
            DISAGREEMENTS.append(f"{label}: {fastest}'s objective differs by {error:.1e}")
        yield (
            label,
            duration(mean(own)),
            *(
                f"{duration(totals[name])} ({duration(insides[name])})"
                + (" *" if any(t.missed for t in found) else "")
                for name, found in timings.items()
            ),
            f"**{totals[fastest] / mean(own):,.0f}** ({target:,})",
            f"{min(insides.values()) / mean(own):,.0f}",
            f"{error:.0e}",
            duration(contest.power_flow_floor(case)),
        )


def guarantee(size: float) -> Iterator[Row]:
    """Both directions: the mean time per step over the six scenarios."""
    small, large = int(2000 * size), max(8, int(24 * size))
    yield "Case", "Plain (P1)", "With the guarantee", "Ratio (target 2)"
    for label, case in (
        ("IEEE-37", cases.ieee37(small)),
        ("IEEE-37, rated", cases.ieee37(small, rated=True)),
        ("case533mt_hi", cases.matpower_case("case533mt_hi", large)),
        ("case1197", cases.matpower_case("case1197", large)),
    ):
        plain, safe = (
            mean(contest.whole_step(case, s, Settings(guarantee=on)) for s in SCENARIOS.values())
            for on in (False, True)
        )
        yield label, duration(plain), duration(safe), f"{safe / plain:.2f}"


def scale(size: float) -> Iterator[Row]:
    """Both directions with the guarantee, as the feeder grows: mean over the six scenarios."""
    yield "Buses", "DER nodes", "Per step", "Per step and bus"
    for copies in (1, 11, 111):
        case = cases.grown(copies, max(8, int(2000 * size) // copies // 8 * 8))
        each = mean(contest.whole_step(case, s, Settings()) for s in SCENARIOS.values())
        buses = len(case.feeder.buses)
        yield (
            f"{buses:,}",
            f"{len(case.feeder.leaves):,}",
            duration(each),
            f"{each / buses * 1e6:.2f} µs",
        )


PARTS = {"peers": against_peers, "guarantee": guarantee, "scale": scale}


def main() -> int:
    """Print the tables that the arguments name."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--quick", action="store_true", help="a tenth of the steps")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part named {', '.join(sorted(unknown))}")
    for name in arguments.parts or PARTS:
        print_table(PARTS[name].__doc__, PARTS[name](0.1 if arguments.quick else 1.0))
    for message in DISAGREEMENTS:
        print(message, file=sys.stderr)
    return int(bool(DISAGREEMENTS))


if __name__ == "__main__":
    sys.exit(main())
