"""List the figures and tables that the study cannot give, and remove their earlier files."""

from pathlib import Path

from fairdhc.config.job import atomic, job

with job(snakemake) as log:
    for path in snakemake.params.stale:
        Path(path).unlink(missing_ok=True)
    notes = snakemake.params.notes
    for note in notes:
        log.info("%s", note)
    with atomic(snakemake.output[0]) as partial:
        partial.write_text("".join(f"{note}\n" for note in notes), encoding="utf-8")
