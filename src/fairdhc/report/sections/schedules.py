"""What is lost if an agreement holds a schedule instead of limits for every step."""

from fairdhc.exhibits.words import number, percent
from fairdhc.report.blocks import Grid, Section, Text
from fairdhc.report.plan import SCHEDULES
from fairdhc.report.results import Study

_ROWS = {
    "per-step": "A limit for every step",
    "month-hour": "288 values: each month and hour",
    "24-hourly": "24 values: each hour",
    "block": "24 values: 4 seasons × 6 blocks",
    "18-23-fixed": "24 values: each month, before and from 18:00",
    "one-value": "One value",
}


def schedules(study: Study) -> Section | None:
    """Compare the schedules of `fairdhc export` in the most profitable scenario."""
    if not study.plan.schedules:
        return None
    scenario = study.best_scenario
    losses = study.dataset(SCHEDULES).sel(demand_case=study.plan.demand_case, scenario=scenario)
    allowed = losses["allowed_energy"].to_series()
    if not allowed["per-step"] > 0:
        return None
    lost = 100 * (1 - allowed / allowed["per-step"]).clip(lower=0)
    available = losses["available_energy"].where(losses["available_energy"] > 0, drop=True)
    curtailed = 100 * losses["curtailed_energy"].clip(min=0) / available
    header = ["Schedule", "Allowed export lost (%)"]
    header += [
        f"Curtailed with {percent(more)} more PV (%)" for more in available["increase"].values
    ]
    rows = [
        [label, *(number(share, 1) for share in (lost[name], *curtailed.sel(schedule=name).values))]
        for name, label in _ROWS.items()
    ]
    text = (
        "A schedule needs no live link to the inverters, but each value must be the lowest limit "
        f"of the steps that it covers. In {study.labels[scenario]}, one by month and hour gives up "
        f"{number(lost['month-hour'], 1)}% of the export that the limits allow, and a single value "
        f"{number(lost['one-value'], 1)}%. The command fairdhc export writes the schedules."
    )
    caption = (
        "PV is sized above each node's static limit; curtailment is a share of what it could "
        "produce. The 24-value layouts are California's Limited Generation Profiles. Each schedule "
        "is judged on the steps from which it was made, so a short study flatters it."
    )
    return Section(
        "schedules", "Schedules", [Text(text), Grid("schedule-losses", header, rows, caption)]
    )
