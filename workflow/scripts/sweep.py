"""Sweep every cube over capacity increases, carbon prices and regions."""

import os

from fairdhc.analysis import Finance, Region, sweep_study
from fairdhc.analysis.period import years_covered
from fairdhc.analysis.tidy import economics_frames
from fairdhc.config.job import job
from fairdhc.store import open_dataset, read_warnings, write_csv, write_netcdf
from fairdhc.store.each_cube import each_cube
from fairdhc.store.pv import solar_of

params, paths = snakemake.params, snakemake.input
results = os.path.dirname(os.path.dirname(snakemake.output.netcdf)) or "."

with job(snakemake) as log:
    names, labels, prices = zip(*params.regions, strict=True)
    moer = [open_dataset(path) for path in paths.moer]
    regions = list(map(Region, names, (series["moer"].values for series in moer), prices))
    solar = open_dataset(paths.solar)
    finance = Finance(**params.finance, years=years_covered(solar))
    cubes = each_cube(params.cubes, paths.cubes, log)
    study = sweep_study(cubes, solar_of(solar), regions=regions, finance=finance, **params.sweep)
    study.attrs |= {key: solar.attrs[key] for key in ("period_start", "period_end")}
    for warning in read_warnings(study):
        log.warning("%s", warning)
    study.coords["region_label"] = "region", list(labels)
    study.coords["moer_source"] = "region", [series.attrs["label"] for series in moer]
    write_netcdf(
        study,
        snakemake.output.netcdf,
        settings=params.sweep | params.finance,
        inputs={os.path.relpath(path, results): path for path in paths},
        warnings=[text for data in (*moer, study) for text in read_warnings(data)],
    )
    for name, frame in economics_frames(study).items():
        write_csv(frame, snakemake.output[name])
