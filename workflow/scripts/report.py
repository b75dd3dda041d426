"""Write the report and its table of nodes."""

from pathlib import Path

from fairdhc.config.job import job
from fairdhc.report.page import write_report
from fairdhc.report.plan import ReportPlan
from fairdhc.report.results import Study
from fairdhc.report.sections.guarantee import unrefined

with job(snakemake) as log:
    study = Study(Path(snakemake.output.page).parent, ReportPlan(**snakemake.params.plan))
    write_report(study)
    for note in unrefined(study):
        log.warning("%s %s", note.opening, note.text)
