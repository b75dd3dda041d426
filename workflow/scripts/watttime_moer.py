"""Download a region's marginal emissions rate from WattTime."""

from pathlib import Path

from fairdhc.config.job import job
from fairdhc.readers.watttime import download_moer

with job(snakemake):
    output = Path(snakemake.output[0])
    download_moer(**snakemake.params.request, path=output, cache=output.parent / "months")
