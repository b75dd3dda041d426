"""For the paper's study only: verdicts on its claims, and its tables beside ours."""

from fairdhc.exhibits.data.bound_errors import bound_sweep
from fairdhc.exhibits.words import coverage
from fairdhc.report.blocks import Block, Grid, Heading, Section, Text
from fairdhc.report.paper import claims, ours, published, tables
from fairdhc.report.results import Study


def reproduction(study: Study) -> Section | None:
    """Compare with the paper, if this is its study."""
    return Section("paper", "Against the paper", comparison(study)) if study.plan.paper else None


def comparison(study: Study) -> list[Block]:
    """Return the blocks that the report and docs/reproduction.md share."""
    data, labels = ours.sweep(study), study.labels
    capacity = study.dataset("sweeps/capacity.nc")
    boxes, step = ours.table(study, "table1"), ours.table(study, "table2")
    found = [
        claims.headline(data, study.dataset("sweeps/sensitivity.nc")),
        claims.peak(data),
        claims.headline_pays(data, labels),
        claims.best_scenario(data, labels),
        claims.unfair_curtail_more(data),
    ]
    if boxes is not None:
        sweep = bound_sweep()
        errors = {bound: sweep.mean_error(bound) for bound in sweep.bounds}
        found.append(claims.tighter_bound(boxes, errors))
    found.append(claims.ohio_gains_more(data, ours.sweep(study, "ohio")))

    opening = (
        f"The series of Aydin, Holt and Almassalkhi's “{published.TITLE}” are not public. Ours "
        f"are stand-ins: {coverage(data.attrs)}. Unless stated, figures are for nominal demand in "
        "Vermont at 100 USD/t CO₂, and ranges span the six scenarios. Δc is the increase of PV "
        "over the static limit."
    )
    verdicts = [[f"({c.key}) {c.statement}", c.verdict, c.ours] for c in found]
    blocks: list[Block] = [Text(opening), Heading("Claims")]
    blocks.append(Grid("claims", ["Claim", "Verdict", "Ours"], verdicts, prose=True))
    blocks.append(Text(claims.RULE))
    blocks += [Text(f"Test: {_lower(c.test)} {c.comment}".strip(), "", f"({c.key})") for c in found]
    if boxes is not None:
        blocks += [Heading("Table I: the two bounds"), tables.table1(boxes)]
    if step is not None:
        blocks += [Heading("Table II: one step"), tables.table2(step, capacity, labels)]
    blocks += [Heading("Table III: the range of capacity"), tables.table3(capacity, labels)]
    return [*blocks, Heading("Table IV: energy and money"), tables.table4(data, labels)]


def _lower(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]
