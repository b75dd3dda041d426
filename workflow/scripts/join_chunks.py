"""Join the time chunks of one scenario's cube."""

import shutil

from fairdhc.config.job import job
from fairdhc.store.cube import join_chunks
from fairdhc.store.shelf import shelf_of

with job(snakemake) as log:
    for warning in join_chunks(snakemake.input, snakemake.output[0]):
        log.warning(warning)
    shutil.rmtree(shelf_of(snakemake.input[0]), ignore_errors=True)
