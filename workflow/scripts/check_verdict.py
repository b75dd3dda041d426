"""Join the check's findings, or fail the run with the worst of them."""

from fairdhc.check.findings import failure, most_severe
from fairdhc.config.job import job
from fairdhc.store.findings import read_findings, write_findings

with job(snakemake) as log:
    findings = [each for path in snakemake.input for each in read_findings(path)]
    if message := failure(findings, guarantee=snakemake.params.guarantee):
        log.error("%s", message)
        raise SystemExit(1)
    if worst := most_severe(findings):
        log.warning("Without the guarantee, the box is not safe: %s.", worst.describe())
    write_findings(findings, snakemake.output[0])
