"""Compare every cube's limits with the schedules made from them."""

from fairdhc.analysis.schedule_losses import schedule_frame, schedule_losses
from fairdhc.config.job import job
from fairdhc.store import open_dataset, write_csv
from fairdhc.store.each_cube import each_cube, write_summary
from fairdhc.store.pv import solar_of

paths = snakemake.input

with job(snakemake) as log, open_dataset(paths.solar) as solar:
    losses = schedule_losses(each_cube(snakemake.params.cubes, paths.cubes, log), solar_of(solar))
    title = "Energy under fixed schedules"
    write_summary(
        losses, snakemake.output.netcdf, solar, paths, title=title, settings={}, warnings=[]
    )
    write_csv(schedule_frame(losses), snakemake.output.schedules)
