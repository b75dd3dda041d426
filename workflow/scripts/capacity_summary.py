"""Summarise all cubes, so that figures and the report need not read them."""

import os

from fairdhc.analysis import summarise_study
from fairdhc.analysis.tidy import capacity_frames
from fairdhc.config.job import job
from fairdhc.store import open_cube, open_dataset, read_warnings, write_csv, write_netcdf

carried = []  # the warnings of the inputs
results = os.path.dirname(os.path.dirname(snakemake.output.netcdf)) or "."


def cubes():
    for (case, _), path in zip(snakemake.params.cubes, snakemake.input.cubes, strict=True):
        with open_cube(path) as cube:
            carried.extend(read_warnings(cube))
            yield case, cube


with job(snakemake) as log:
    demand = open_dataset(snakemake.input.demand)
    summary = summarise_study(cubes(), demand.get("node_demand", demand["demand"]))
    summary.attrs |= {key: demand.attrs[key] for key in ("period_start", "period_end")}
    for warning in read_warnings(summary):
        log.warning("%s", warning)
    write_netcdf(
        summary,
        snakemake.output.netcdf,
        settings={},
        inputs={os.path.relpath(path, results): path for path in snakemake.input},
        warnings=carried + read_warnings(summary),
    )
    for name, frame in capacity_frames(summary).items():
        write_csv(frame, snakemake.output[name])
