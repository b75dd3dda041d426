"""Sweep every cube over capacity increases, for the energies alone."""

import os

from fairdhc.analysis.summaries import energy_study
from fairdhc.config.job import job
from fairdhc.store import open_dataset, write_netcdf
from fairdhc.store.each_cube import each_cube
from fairdhc.store.pv import solar_of

params, paths = snakemake.params, snakemake.input
results = os.path.dirname(os.path.dirname(snakemake.output[0])) or "."

with job(snakemake):
    solar = open_dataset(paths.solar)
    cubes = each_cube(params.cubes, paths.cubes)
    study = energy_study(cubes, solar_of(solar), increases=params.increases)
    study.attrs |= {key: solar.attrs[key] for key in ("period_start", "period_end")}
    write_netcdf(
        study,
        snakemake.output[0],
        settings={"increases": params.increases},
        inputs={os.path.relpath(path, results): path for path in paths},
    )
