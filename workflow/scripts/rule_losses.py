"""Sum what each node loses under each rule."""

import math

from fairdhc.analysis.over_time import Year
from fairdhc.config.job import job
from fairdhc.store import open_dataset, write_csv, write_netcdf
from fairdhc.store.cube import read_raw
from fairdhc.store.over_time import losses_dataset, read_year, summary_frame

paths, settings = snakemake.input, snakemake.params.settings

with job(snakemake), open_dataset(paths.limits[0]) as first, open_dataset(paths.joint) as joint:
    study = read_year(paths, settings["demand_factor"])

    def energies(path):
        with read_raw(path) as file:
            return file.rule, *Year(**study, pv_mw=file["pv"][:]).energies(file["export_limit"][:])

    losses = losses_dataset(map(energies, paths.limits), first)
    losses["joint_size"] = joint["joint_size"].load()
    losses.attrs = {key: settings[key] for key in ("scenario", "demand_case", "least_weight")}
    losses.attrs["increase"] = math.nan if settings["pv_mw"] else float(settings["increase"])
    losses.attrs["most_loss"] = joint["joint_size"].attrs["most_loss"]
    title = "Curtailment under each rule"
    write_netcdf(losses, snakemake.output.netcdf, title=title, settings=settings)
    write_csv(summary_frame(losses), snakemake.output.summary)
