"""Write the comparison with the paper as Markdown."""

from pathlib import Path

from fairdhc.config.job import job
from fairdhc.report.markdown import write_reproduction
from fairdhc.report.plan import ReportPlan
from fairdhc.report.results import Study

with job(snakemake):
    path = Path(snakemake.output[0])
    write_reproduction(Study(path.parent, ReportPlan(**snakemake.params.plan)), path)
