"""Solve one scenario under several widths of the demand band, or several power factors."""

from dataclasses import replace

from fairdhc.analysis.comparisons.sample import at_steps, most_steps, thinned_steps
from fairdhc.analysis.comparisons.tables import with_units
from fairdhc.analysis.comparisons.variants import band_variants, reactive_variants
from fairdhc.capacity import Scenario, Settings
from fairdhc.config.job import job
from fairdhc.store import open_dataset, read_feeder, write_netcdf
from fairdhc.store.band_file import read_band
from fairdhc.store.demand import read_demand

paths, wildcards, settings = snakemake.input, snakemake.wildcards, snakemake.params.settings

with job(snakemake) as log, open_dataset(paths.demand) as whole:
    feeder, nodes = read_feeder(paths.feeder)
    scenario = Scenario(wildcards.scenario, **settings["scenario"])
    method, factor = Settings(**settings["method"]), settings["demand_factor"]
    steps = thinned_steps(whole["demand"], most_steps(feeder, method))
    count = whole.sizes["time"]
    log.info("Solving %d of %d steps", steps.size, count)
    series = at_steps(whole, steps)
    demand = replace(
        read_demand(series, factor=factor, weights=settings["weights"]),
        band=read_band(paths.get("band"), steps if steps.size < count else slice(None), factor),
    )
    solve = {"band": band_variants, "reactive": reactive_variants}[wildcards.option]
    limits = solve(feeder, nodes, scenario, demand, settings=method, **settings["variants"])
    limits = limits.assign_coords(time=series["time"].values, step=("time", steps))
    limits.attrs = {key: whole.attrs[key] for key in ("step_minutes", "period_start", "period_end")}
    limits.attrs |= {"steps": count, "sampled_steps": steps.size, "demand_case": wildcards.demand}
    limits.attrs |= {"scenario": scenario.name, "label": scenario.label or scenario.name}
    title = "Limits under an option"
    write_netcdf(with_units(limits), snakemake.output[0], title=title, settings=settings)
