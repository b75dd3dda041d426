"""A run shows progress and warnings, and ends with the answer.

Dry runs, `--verbose`, `--printshellcmds` and `--quiet` keep Snakemake's own output, and so does a
workflow that uses this one as a module.
"""

import logging
import os
import textwrap
from pathlib import Path

from snakemake.logging import logger

from fairdhc.config.screen import Screen
from fairdhc.progress import RELAYED
from fairdhc.report.headline import headline

IS_MODULE = getattr(workflow.modifier, "parent_modifier", None) is not None
TERMINAL = next((each for each in logger.handlers if each.name == "DefaultStreamHandler"), None)
OWN_OUTPUT = ("dryrun", "verbose", "printshellcmds", "debug_dag", "quiet")


def show(level, line):
    TERMINAL.emit(logger.makeRecord(logger.name, level, "", 0, line, (), None))


def show_answer():
    """Only if the report was asked for: otherwise it may be that of an earlier config."""
    page = f"{RESULTS}/report.html"
    asked_for = any(page in job.output for job in workflow.dag.jobs)
    if asked_for and os.path.isfile(page) and not workflow.touch:
        paragraphs = [textwrap.fill(text, 100) for text in headline(Path(page))]
        logger.info("\n".join(["", *paragraphs, "", f"Report: {os.path.abspath(page)}"]))


if workflow.is_main_process and not IS_MODULE:
    os.environ.pop(RELAYED, None)
    if TERMINAL and not any(getattr(workflow.output_settings, key, None) for key in OWN_OUTPUT):
        SCREEN = Screen(show, up_to_date=show_answer)
        TERMINAL.addFilter(SCREEN)
        SCREEN.watch()
        os.environ[RELAYED] = "1"

    onsuccess:
        show_answer()
