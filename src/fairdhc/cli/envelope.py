"""``fairdhc envelope``: each node's import and export limit for one snapshot of a feeder."""

import argparse
import csv
import dataclasses
import sys
from collections.abc import Callable
from typing import Any

from fairdhc.errors import InputError
from fairdhc.store import spreadsheet_text


def add_parser(commands: Any) -> argparse.ArgumentParser:
    """Declare the command and its options."""
    parser: argparse.ArgumentParser = commands.add_parser(
        "envelope",
        help="import and export limits for one snapshot",
        description="Solve the feeder at its own load and print CSV with the columns node, "
        "import_mw (at most 0), export_mw and binding (what stops more export); with "
        "--power-factor, also q_per_p (Mvar injected per MW exported).",
    )
    add = parser.add_argument
    add(
        "feeder",
        metavar="FEEDER",
        help="a MATPOWER case, pandapower JSON, an OpenDSS script, tables, four_bus or ieee37",
    )
    add("--loads", metavar="FILE", help="the table of loads, where FEEDER is a table of lines")
    add(
        "--scenario",
        default="s1",
        type=str.lower,
        metavar="NAME",
        help="s1: the largest total (default); s2: weighted by demand; s3: logarithmic; "
        "s4: logarithmic, weighted by demand; s1f1: s1 with near-equal shares; "
        "s1f2: s1 with shares near the demand's",
    )
    add(
        "--der",
        metavar="BUS,BUS",
        help="the buses with DERs, or 'loads' (default: 'leaves'); put double quotes around a "
        "name that has a comma",
    )
    voltage: dict[str, Any] = {"type": _between(0.5, 1.5), "metavar": "V"}
    add("--vmin", **voltage, help="lowest voltage in pu (default: the feeder's, else 0.95)")
    add("--vmax", **voltage, help="highest voltage in pu (default: the feeder's, else 1.05)")
    add(
        "--epsilon",
        type=_between(0, 1),
        metavar="E",
        help="fairness of s1f1 and s1f2, from 0 (none) to 1 (exact shares) (default: 0.85)",
    )
    add(
        "--bound",
        type=str.lower,
        choices=["soc", "nazir"],
        default="soc",
        help="upper bound on branch currents (default: soc)",
    )
    add(
        "--engine",
        type=str.lower,
        choices=["fast", "scs", "clarabel"],
        default="fast",
        help="the compiled engine (default), or cvxpy with one of two solvers",
    )
    add(
        "--no-guarantee",
        dest="guarantee",
        action="store_false",
        help="give the paper's plain (P1), which checks only all nodes exporting and all nodes "
        "importing (default: every mix is proven safe)",
    )
    add("--refine", action="store_true", help="linearise again, to get near the AC optimum")
    add(
        "--demand-band",
        type=_fraction(0, 0.2),
        default=0.0,
        metavar="F",
        help="keep the limits safe while each load's P and Q differ by up to this fraction, such "
        "as 0.2 for 20%% either way (default: 0)",
    )
    add(
        "--power-factor",
        type=_fraction(0.5, 0.95),
        metavar="PF",
        help="let exporting inverters run at down to this power factor, such as 0.95, and print "
        "the best ratio for each as q_per_p (default: no reactive power)",
    )
    return parser


def run(arguments: argparse.Namespace) -> None:
    """Solve the snapshot and print it."""
    from fairdhc.capacity import (
        SCENARIOS,
        DemandBand,
        Settings,
        Status,
        hosting_capacity,
        node_bindings,
    )
    from fairdhc.cli.rounding import printed
    from fairdhc.notes import cost_note
    from fairdhc.readers.feeders import read_feeder

    if arguments.scenario not in SCENARIOS:
        raise InputError(f"no scenario '{arguments.scenario}'; choose from {', '.join(SCENARIOS)}")
    scenario = SCENARIOS[arguments.scenario]
    if arguments.epsilon is not None:
        if scenario.fairness == "none":
            _warn(f"--epsilon has no effect: {scenario.name} has no fairness constraint")
        scenario = dataclasses.replace(scenario, epsilon=arguments.epsilon)
    feeder = read_feeder(arguments.feeder, loads=arguments.loads)
    feeder = feeder.with_limits(vmin_pu=arguments.vmin, vmax_pu=arguments.vmax)
    nodes = feeder.der_nodes(_der_choice(arguments.der))
    settings = Settings(
        bound=arguments.bound,
        engine=arguments.engine,
        guarantee=arguments.guarantee,
        refine=arguments.refine,
        power_factor=arguments.power_factor or 1.0,
    )
    band, load = None, "the load"
    if arguments.demand_band:
        band = DemandBand.around(feeder.load_mw, feeder.load_mvar, arguments.demand_band)
        load = "some load within the demand band"

    envelope = hosting_capacity(feeder, nodes, scenario, band=band, settings=settings)

    for warning in dict.fromkeys([*feeder.warnings, *envelope.warnings]):
        _warn(warning)
    status = Status(int(envelope.status[0]))
    if status & Status.NO_POWER_FLOW:
        raise InputError(f"{arguments.feeder}: {load} has no power-flow solution")
    if status & Status.FAILED:
        raise InputError(f"{arguments.feeder}: no accurate solution; try another --engine")
    if status & Status.RELAXED:
        alone = f"{load} alone" if band else "load alone"
        _warn(f"{alone} breaks a limit; it is relaxed to no worse than without DERs")
    for side, prefix in (("export", ""), ("import", "import_")):
        if note := cost_note(
            side,
            cost_mw=getattr(envelope, f"{side}_cost_mw"),
            kept_mw=getattr(envelope, f"{side}_limit_mw").sum(axis=1),
            binding=getattr(envelope, f"{prefix}binding"),
            binding_bus=getattr(envelope, f"{prefix}binding_bus"),
            buses=feeder.buses,
        ):
            _warn(note)
    low, high, ratio = printed(feeder, envelope, band=band, settings=settings)
    columns = {
        "node": [spreadsheet_text(node) for node in envelope.nodes],
        "import_mw": low,
        "export_mw": high,
        "binding": node_bindings(feeder, envelope, band=band, settings=settings),
    }
    if arguments.power_factor is not None:
        columns["q_per_p"] = ratio
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))


def _der_choice(text: str | None) -> Any:
    if text is None or text in ("leaves", "loads"):
        return text or "leaves"
    names = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))
    return [name.strip() for name in names if name.strip()]


def _fraction(low: float, example: float) -> Callable[[str], float]:
    """A number from `low` to 1. What looks like a percentage gets a hint, and is not guessed at."""

    def fraction(text: str) -> float:
        try:
            value = float(text.removesuffix("%"))
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"must be a number such as {example}, not {text}"
            ) from None
        if low <= value <= 1 and not text.endswith("%"):
            return value
        hint = f"; for {value:g}%, write {value / 100:g}" if low <= value / 100 <= 1 else ""
        raise argparse.ArgumentTypeError(f"must be between {low} and 1, not {text}{hint}")

    return fraction


def _between(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= float(text) <= high:
            raise argparse.ArgumentTypeError(f"must be between {low} and {high}, not {text}")
        return float(text)

    return number


def _warn(message: str) -> None:
    print(f"fairdhc: warning: {message}", file=sys.stderr)
