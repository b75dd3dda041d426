"""Make one table."""

from pathlib import Path

from fairdhc.config.job import job
from fairdhc.exhibits import Context
from fairdhc.exhibits.tables.render import render_table

with job(snakemake):
    folder = Path(snakemake.output[0]).parent
    context = Context.open(snakemake.params.plan, results=folder.parent)
    render_table(snakemake.wildcards.name, context, folder)
