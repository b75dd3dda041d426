"""Fair dynamic hosting capacity: raw series -> cubes -> sweeps -> check, figures, tables -> report.

config/config.yaml describes the paper's study. `--configfile` and `--config` lie over it, and
common.smk checks the result against config/schema/.

Priorities put long jobs, and those that many wait for, first. The short figure jobs then fill the
gaps, so that no core idles at the start or the end.
"""

from snakemake.utils import min_version

min_version("9.15")


report: "workflow/report/workflow.rst"


include: "workflow/rules/workarounds.smk"
include: "workflow/rules/screen.smk"
include: "workflow/rules/common.smk"
include: "workflow/rules/feeder.smk"
include: "workflow/rules/inputs.smk"
include: "workflow/rules/capacity.smk"
include: "workflow/rules/economics.smk"
include: "workflow/rules/sensitivity.smk"
include: "workflow/rules/schedules.smk"
include: "workflow/rules/over_time.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/options.smk"
include: "workflow/rules/check.smk"
include: "workflow/rules/requests.smk"
include: "workflow/rules/resources.smk"


rule all:
    default_target: True
    localrule: True
    message:
        f"The study is in {RESULTS}/"
    input:
        TARGETS,
