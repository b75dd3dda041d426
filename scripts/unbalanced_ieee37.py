"""Print the last section of docs/reproduction.md: the paper's capacity on the real IEEE-37.

./run python scripts/unbalanced_ieee37.py >> docs/reproduction.md
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from fairdhc.capacity import SCENARIOS, Envelope, Settings, hosting_capacity
from fairdhc.capacity.warning_texts import limit_name
from fairdhc.exhibits.words import number
from fairdhc.grid import Feeder, PhaseFeeder, builtin_feeder
from fairdhc.grid.three_phase.parts import CONSTANT_POWER
from fairdhc.readers.feeders import read_feeder
from fairdhc.readers.feeders.opendss import from_script
from fairdhc.report.blocks import Block, Grid, Heading, Text
from fairdhc.report.markdown import markdown

PAPER = builtin_feeder("ieee37")
SHOWN = {"s1": "Scenario 1", "s3": "Scenario 3", "s1f2": "Scenario 1-F2"}
THIRD = 1 / 3
NEUTRAL = [f"edit transformer.regulator_{pair} taps=[1 1]" for pair in ("ab", "cb")]
# The published substation transformer, in percent on its own 2,500 kVA.
SOURCE = "edit transformer.substation xhl=8 %rs=[1 1]"


def published(load_factor: float) -> PhaseFeeder:
    """The built-in feeder."""
    return read_feeder("ieee37_unbalanced", model="three-phase", load_factor=load_factor)


def unrated(feeder: PhaseFeeder) -> PhaseFeeder:
    """The feeder without any rating."""
    elements = (replace(e, rating_a=(math.inf,) * len(e.nodes)) for e in feeder.elements)
    return replace(feeder, elements=tuple(elements))


def evened(feeder: PhaseFeeder) -> PhaseFeeder:
    """The feeder with each load at constant power, and spread over all three pairs of phases."""
    curves = {"mw_curve": CONSTANT_POWER, "mvar_curve": CONSTANT_POWER}
    loads = (
        replace(load, ports=feeder.wiring(feeder.buses[load.bus]).ports, **curves)
        for load in feeder.loads
    )
    return replace(feeder, loads=tuple(loads))


def ladder() -> Iterator[tuple[str, Feeder | PhaseFeeder, Settings]]:
    """From the paper's model to the real feeder, one change at a time."""
    real = published(THIRD)
    lines = [line for line in real.script if "regcontrol" not in line]
    neutral = from_script([*lines, *NEUTRAL], "ieee37")
    yield "1. The paper's model and method", PAPER, Settings(guarantee=False)
    yield "2. Certified and refined", PAPER, Settings(refine=True)
    yield "3. The real cables, on three phases", evened(unrated(neutral)), Settings()
    yield "4. The real, unbalanced loads", unrated(neutral), Settings()
    yield "5. The ratings", neutral, Settings()
    yield "6. The regulator, held where the load leaves it", real, Settings(controls="held")
    yield "7. The regulator acting: the feeder as published", real, Settings()
    weak = from_script([*real.script, SOURCE], "ieee37")
    yield "8. Row 7 behind the substation transformer", weak, Settings()
    yield "9. Row 7 at the full published load", published(1.0), Settings()


def bound_by(feeder: Feeder | PhaseFeeder, found: Envelope) -> str:
    """Name the limit that holds export back most."""
    if found.binding_place is None:
        return limit_name(found.binding[0], feeder.buses[found.binding_bus[0]])
    return limit_name(found.binding[0], found.places[found.binding_place[0]], phases=True)


def section() -> list[Block]:
    """Solve each row, and put the result in words."""
    totals, loose, rows = [], [], []
    for name, feeder, settings in ladder():
        found = [
            hosting_capacity(feeder, PAPER.leaves, SCENARIOS[key], settings=settings)
            for key in SHOWN
        ]
        if settings.guarantee and not all(each.certified.all() for each in found):
            raise SystemExit(f"{name}: the limits are not certified")
        totals.append([float(each.export_limit_mw.sum()) for each in found])
        pairs = zip(totals[-1], totals[0], strict=True)
        cells = [f"{number(own, 2)} ({own / paper:.0%})" for own, paper in pairs]
        plain = replace(settings, guarantee=False)
        alone = hosting_capacity(feeder, PAPER.leaves, SCENARIOS["s3"], settings=plain)
        loose.append(float(alone.export_limit_mw.sum()))
        binds = bound_by(feeder, found[0]).removeprefix("the ")
        rows.append([name, *cells, binds])

    def left(row: int) -> str:
        shares = [own / paper for own, paper in zip(totals[row - 1], totals[0], strict=True)]
        return f"{100 * min(shares):.0f} to {max(shares):.0%}"

    def change(row: int, before: int) -> str:
        pairs = zip(totals[row - 1], totals[before - 1], strict=True)
        changes = sorted(100 * (own / other - 1) for own, other in pairs)
        ends = dict.fromkeys(f"{end:+z.0f}".replace("-", "−") for end in (changes[0], changes[-1]))
        return f"{' to '.join(ends)}%"

    answer = (
        f"On IEEE-37 as it is published, the certified export is {left(7)} of what the paper's "
        f"model gives at the same load, and {left(9)} at the feeder's full load. Over the "
        f"three scenarios, the real cables change the total by {change(3, 2)}, the unbalanced "
        f"loads by {change(4, 3)}, the ratings by {change(5, 4)} and the acting regulator by "
        f"{change(7, 5)}. The substation transformer would change it by {change(8, 7)}."
    )
    if totals[7][1] < 0.95 * loose[7]:
        answer += (
            " That last loss is the guarantee's: with guarantee: false, the transformer changes "
            f"Scenario 3 by {number(100 * (loose[7] / loose[6] - 1))}%."
        )
    basis = (
        "The paper's feeder is one conductor at 4.8 kV, the real voltage between phases, with a "
        "third of each spot load. That is a balanced feeder at a third of its load, so its MW "
        "compare with the sum over three phases."
    )
    caption = (
        "Total export in MW at one snapshot, and its share of row 1, with three-phase DERs at "
        f"the {len(PAPER.leaves)} leaves and limits of 0.95 to 1.05 pu. Rows 2 to 7 each add one "
        "change, so their costs depend on the order. Row 8 adds 2% + j8% on 2,500 kVA, unrated, "
        "ahead of bus 799, which is otherwise at 1 pu."
    )
    header = [
        "Feeder",
        *SHOWN.values(),
        "What binds in Scenario 1",
    ]
    table = Grid("unbalanced", header, rows, caption, prose=True)
    return [Heading("The feeder as it really is"), Text(answer), Text(basis), table]


if __name__ == "__main__":
    print("\n" + "\n\n".join(map(markdown, section())))
