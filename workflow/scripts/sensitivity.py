"""Sweep every cube over the DC/AC ratio of the PV."""

from fairdhc.analysis.sensitivity import sensitivity_study
from fairdhc.analysis.tidy import sensitivity_frame
from fairdhc.config.job import job
from fairdhc.store import open_dataset, write_csv
from fairdhc.store.each_cube import each_cube, write_summary
from fairdhc.store.pv import solar_of

params, paths = snakemake.params, snakemake.input

with job(snakemake) as log:
    solar = open_dataset(paths.solar)
    cubes = each_cube(params.cubes, paths.cubes, log)
    study = sensitivity_study(cubes, solar_of(solar), **params.sweep)
    title = "Sensitivity of the economics"
    write_summary(study, snakemake.output.netcdf, solar, paths, title=title, settings=params.sweep)
    write_csv(sensitivity_frame(study), snakemake.output.sensitivity)
