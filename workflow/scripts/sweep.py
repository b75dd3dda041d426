"""Sweep every cube over capacity increases, and over carbon prices and regions if given."""

from fairdhc.analysis import Finance, Region, sweep_study
from fairdhc.analysis.period import years_covered
from fairdhc.analysis.tidy import economics_frames
from fairdhc.config.job import job
from fairdhc.store import open_dataset, read_warnings, write_csv
from fairdhc.store.each_cube import each_cube, write_summary
from fairdhc.store.pv import solar_of

params, paths, output = snakemake.params, snakemake.input, snakemake.output

with job(snakemake) as log:
    solar = open_dataset(paths.solar)
    cubes = each_cube(params.cubes, paths.cubes, log)
    if not paths.get("moer"):
        study = sweep_study(cubes, solar_of(solar), **params.sweep)
        title = "Added and curtailed energy"
        write_summary(study, output.netcdf, solar, paths, title=title, settings=params.sweep)
    else:
        names, labels, prices = zip(*params.regions, strict=True)
        moer = [open_dataset(path) for path in paths.moer]
        regions = list(map(Region, names, (series["moer"].values for series in moer), prices))
        terms = Finance(**params.finance, years=years_covered(solar))
        study = sweep_study(cubes, solar_of(solar), regions=regions, finance=terms, **params.sweep)
        for warning in read_warnings(study):
            log.warning("%s", warning)
        study.coords["region_label"] = "region", list(labels)
        study.coords["moer_source"] = "region", [series.attrs["label"] for series in moer]
        settings = params.sweep | params.finance
        warnings = [text for data in (*moer, study) for text in read_warnings(data)]
        title = "Economics of added PV"
        write_summary(
            study, output.netcdf, solar, paths, title=title, settings=settings, warnings=warnings
        )
        for name, frame in economics_frames(study).items():
            write_csv(frame, output[name])
