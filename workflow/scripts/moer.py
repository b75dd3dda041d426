"""Put a region's marginal emissions rate on the study's steps."""

from fairdhc.config.job import job
from fairdhc.readers import SeriesSource, read_series
from fairdhc.series import align
from fairdhc.store.series import read_axis, write_moer

with job(snakemake) as log:
    params, file = snakemake.params, snakemake.input.moer
    axis = read_axis(snakemake.input.steps)
    source = SeriesSource.from_config(params.moer, file)
    series = read_series(source, "moer", time_zone=axis.time_zone)
    moer = align(series, axis, max_gap_minutes=params.max_gap_minutes)
    for warning in moer.coverage().warnings:
        log.warning(warning)
    settings = {"moer": params.moer, "max_gap_minutes": params.max_gap_minutes}
    write_moer(moer, snakemake.output[0], settings=settings, inputs={"moer": file})
