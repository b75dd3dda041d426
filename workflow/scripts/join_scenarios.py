"""Join the scenarios of one demand case into one cube, with the demand behind it."""

from fairdhc.config.job import job
from fairdhc.store.cube import join_scenarios

with job(snakemake):
    join_scenarios(
        snakemake.input.scenarios,
        snakemake.input.demand,
        snakemake.output[0],
        demand_factor=snakemake.params.demand_factor,
    )
