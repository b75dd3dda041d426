"""Hold each step's limits against the demand of a week later."""

from fairdhc.analysis.comparisons.forecast import forecast_breaks, week_later
from fairdhc.analysis.comparisons.sample import at_steps
from fairdhc.analysis.comparisons.tables import by_scenario, tidy
from fairdhc.config.job import job
from fairdhc.store import open_dataset, read_feeder, write_csv, write_netcdf
from fairdhc.store.demand import read_demand
from fairdhc.store.series import read_axis

TOO_SHORT = "The period is too short to test a forecast: no step has limits from a week earlier."
paths, settings = snakemake.input, snakemake.params.settings

with job(snakemake) as log, open_dataset(paths.demand) as demand:
    feeder, _ = read_feeder(paths.feeder)
    local = read_axis(paths.demand).local
    parts, attrs = [], []
    for path in paths.limits:
        with open_dataset(path) as limits:
            issued, met = week_later(local, limits["step"].values)
            actual = read_demand(at_steps(demand, met), factor=settings["demand_factor"])
            given = limits.load().isel(time=issued)
            parts.append(forecast_breaks(feeder, given, actual, controls=settings["controls"]))
            attrs.append(limits.attrs)
    result = by_scenario(parts, attrs)
    warnings = [] if result["judged_steps"].any() else [TOO_SHORT]
    for warning in warnings:
        log.warning(warning)
    title = "Limits under forecast errors"
    write_netcdf(result, snakemake.output.netcdf, title=title, settings=settings, warnings=warnings)
    write_csv(tidy(result), snakemake.output.forecast)
