"""Dispatch the same PV at each power factor."""

from fairdhc.analysis.comparisons.sample import at_steps
from fairdhc.analysis.comparisons.tables import by_scenario, tidy
from fairdhc.analysis.comparisons.value import reactive_value
from fairdhc.config.job import job
from fairdhc.store import open_dataset, read_feeder, write_csv, write_netcdf
from fairdhc.store.demand import read_demand
from fairdhc.store.pv import solar_of

paths, settings = snakemake.input, snakemake.params.settings

with job(snakemake), open_dataset(paths.solar) as solar, open_dataset(paths.demand) as demand:
    feeder, _ = read_feeder(paths.feeder)
    parts, attrs = [], []
    for path in paths.limits:
        with open_dataset(path) as limits:
            steps = limits["step"].values
            part = reactive_value(
                feeder,
                limits.load(),
                solar_of(at_steps(solar, steps)).values,
                read_demand(at_steps(demand, steps), factor=settings["demand_factor"]),
                step_minutes=limits.attrs["step_minutes"] * limits.attrs["steps"] / steps.size,
                increase=settings["increase"],
                controls=settings["controls"],
            )
        parts.append(part)
        attrs.append(limits.attrs)
    result = by_scenario(parts, attrs).assign_attrs(capacity_increase=settings["increase"])
    title = "Value of reactive power"
    write_netcdf(result, snakemake.output.netcdf, title=title, settings=settings, warnings=[])
    write_csv(tidy(result), snakemake.output.reactive)
