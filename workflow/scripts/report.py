"""Write the report and its table of nodes."""

from pathlib import Path

from fairdhc.config.job import job
from fairdhc.report.page import write_report
from fairdhc.report.plan import ReportPlan
from fairdhc.report.results import Study

with job(snakemake):
    write_report(Study(Path(snakemake.output.page).parent, ReportPlan(**snakemake.params.plan)))
