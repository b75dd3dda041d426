"""Build the study's feeder: apply the configured limits and choose the DER nodes."""

from fairdhc.config.feeder import study_feeder
from fairdhc.job import job
from fairdhc.store import write_feeder

with job(snakemake) as log:
    feeder, nodes = study_feeder(snakemake.params.feeder, **snakemake.params.existing_pv)
    for warning in feeder.warnings:
        log.warning(warning)
    log.info("%s: %d buses, %d DER nodes", feeder.name, len(feeder.buses), len(nodes))
    write_feeder(feeder, nodes, snakemake.output[0])
