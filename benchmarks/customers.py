"""Three-phase time and memory by size: ./run python benchmarks/customers.py [CUSTOMERS...]

Prints a Markdown table. Each size runs in a process of its own.
"""

from __future__ import annotations

import argparse
import os
import resource
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

for _library in ("OMP", "OPENBLAS", "MKL", "RAYON"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"

import numpy as np  # noqa: E402
import streets  # noqa: E402
from printing import Row, duration, print_table  # noqa: E402

from fairdhc.capacity import SCENARIOS  # noqa: E402
from fairdhc.capacity.three_phase import phase_capacity  # noqa: E402
from fairdhc.errors import InputError  # noqa: E402
from fairdhc.readers.feeders import read_feeder  # noqa: E402

SIZES = (50, 100, 200, 500, 1000, 2000, 5000, 6050)
MOST_FOR_STEPS = 200
SCENARIO = SCENARIOS["s1f2"]


def _cpu_s() -> float:
    """With that of the process in which OpenDSS reads the file."""
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _peak() -> str:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"{peak * (1 if sys.platform == 'darwin' else 1024) / 1e6:,.0f} MB"


def _stop(*_: object) -> None:
    raise TimeoutError


def measure(customers: int, most_s: float) -> Row:
    """One snapshot, export and import; then, on a small feeder, export at seeded steps."""
    with tempfile.TemporaryDirectory(prefix="fairdhc-benchmark-") as folder:
        path = Path(folder) / "streets.dss"
        path.write_text(streets.script(customers))
        start = _cpu_s()
        feeder = read_feeder(path, model="three-phase").with_limits(vmin_pu=0.94, vmax_pu=1.10)
    head, nodes = (f"{customers:,}", f"{_cpu_s() - start:.1f} s"), feeder.der_nodes("customers")
    start = _cpu_s()
    signal.signal(signal.SIGPROF, _stop)
    signal.setitimer(signal.ITIMER_PROF, most_s)
    try:
        snapshot = phase_capacity(feeder, nodes, SCENARIO)
    except InputError as error:
        print(error, file=sys.stderr)
        return *head, f"refused in {_cpu_s() - start:.1f} s", _peak(), "", ""
    except (TimeoutError, MemoryError) as error:
        cause = "stopped" if isinstance(error, TimeoutError) else "out of memory"
        return *head, f"{cause} at {_cpu_s() - start:.0f} s", f"{_peak()} by then", "", ""
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    row = *head, f"{_cpu_s() - start:.1f} s", _peak()
    for warning in snapshot.warnings:
        print(f"{customers:,} customers: {warning}", file=sys.stderr)
    export = f"{1e3 * snapshot.export_limit_mw.mean():.2f} kW"
    if customers > MOST_FOR_STEPS:
        return *row, "", export
    steps, rng = min(96, 4800 // customers), np.random.default_rng(0)
    factor = rng.uniform(0.6, 1.2, (steps, 1)) * rng.uniform(0.5, 1.5, (steps, customers))
    mw, mvar = feeder.customer_mw, feeder.customer_mvar
    start = _cpu_s()
    phase_capacity(
        feeder, nodes, SCENARIO, factor * mw, factor * mvar, weight_demand_mw=mw, imports=False
    )
    return *row, duration((_cpu_s() - start) / steps), export


def rows(sizes: list[int], most_s: float) -> Iterator[Row]:
    """A first run, which is not shown, fills the cache of compiled code."""
    yield "Customers", "Reading", "Snapshot", "Peak memory", "Export step", "Mean export limit"
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        pool.submit(measure, SIZES[1], 0).result()
        yield from pool.map(partial(measure, most_s=most_s), sizes)


def main() -> None:
    """Print the table for the sizes in the arguments."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, metavar="CUSTOMERS", default=SIZES)
    parser.add_argument("--seconds", type=float, default=150, help="for a snapshot; 0 is no limit")
    arguments = parser.parse_args()
    if min(arguments.sizes) < 1 or not arguments.seconds >= 0:
        parser.error("a feeder needs 1 customer or more, and --seconds must be 0 or more")
    print_table(
        f"Generated feeders, scenario {SCENARIO.name}", rows(arguments.sizes, arguments.seconds)
    )


if __name__ == "__main__":
    main()
