"""Download one wheel, without installing it."""

import subprocess
import sys
from pathlib import Path

from fairdhc.config.job import job
from fairdhc.errors import InputError

with job(snakemake) as log:
    wanted = f"{snakemake.wildcards.package}=={snakemake.wildcards.release}"
    command = [sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary", ":all:"]
    command += ["--dest", str(Path(snakemake.output[0]).parent), wanted]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    log.info("%s", done.stdout + done.stderr)
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2]
        raise InputError(f"pip could not download {wanted}: {cause}")
