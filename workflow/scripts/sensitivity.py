"""Sweep every cube over the DC/AC ratio of the PV."""

import os

from fairdhc.analysis.sensitivity import sensitivity_study
from fairdhc.analysis.tidy import sensitivity_frame
from fairdhc.config.job import job
from fairdhc.store import open_dataset, write_csv, write_netcdf
from fairdhc.store.each_cube import each_cube
from fairdhc.store.pv import solar_of

params, paths = snakemake.params, snakemake.input
results = os.path.dirname(os.path.dirname(snakemake.output.netcdf)) or "."

with job(snakemake) as log:
    solar = open_dataset(paths.solar)
    cubes = each_cube(params.cubes, paths.cubes, log)
    study = sensitivity_study(cubes, solar_of(solar), **params.sweep)
    study.attrs |= {key: solar.attrs[key] for key in ("period_start", "period_end")}
    write_netcdf(
        study,
        snakemake.output.netcdf,
        settings=params.sweep,
        inputs={os.path.relpath(path, results): path for path in paths},
    )
    write_csv(sensitivity_frame(study), snakemake.output.sensitivity)
