"""Table III: the range of the feeder's total hosting capacity, by demand case and scenario."""

from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.tables.table import Table
from fairdhc.exhibits.words import coverage, decimals_for, demand_label, number, power_unit

SPEC = Spec(
    title="Total hosting capacity by demand case and scenario",
    inputs={"capacity": "sweeps/capacity.nc"},
    choices={"demand_cases": None, "scenarios": None},
    config=("demand_cases",),
)

_COLUMNS = {
    "min_total_export_limit": "min_export_mw",
    "max_total_export_limit": "max_export_mw",
    "total_static_limit": "static_limit_mw",
}


def build(context: Context) -> Table:
    """Give the lowest and highest total export limit, and the sum of the static limits."""
    data = context.select("capacity")
    keys = ["demand_case", "scenario"]
    frame = data[list(_COLUMNS)].to_dataframe(keys)[list(_COLUMNS)].rename(columns=_COLUMNS)
    factor, unit = power_unit(frame["max_export_mw"].max())
    decimals = decimals_for(factor * frame["max_export_mw"].max())
    ranges, static = [[f"Lowest and highest total ({unit})"]], [[f"Sum of static limits ({unit})"]]
    for case in context.settings["demand_cases"]:
        cells = frame.loc[[case]].map(lambda value: number(factor * value, decimals)).to_numpy()
        name = demand_label(case, context.config["demand_cases"][case])
        ranges.append([name, *(f"[{low}, {high}]" for low, high, _ in cells)])
        static.append([name, *cells[:, 2]])
    caption = (
        f"The export limit summed over all DER nodes, over {coverage(data.attrs)}. A node's "
        "static limit is its own lowest limit, so their sum can lie below the lowest total."
    )
    if data["status_steps"].sel(flag="relaxed").any():
        caption += " Steps at which the load alone breaks a limit count only if all steps do."
    header = ["Demand", *map(context.label, context.settings["scenarios"])]
    return Table(frame.reset_index(), header, ranges + static, caption)
