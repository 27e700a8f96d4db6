"""Run a study: snakemake --config study=FILE [code=FILE] [out=DIR] [ranks=N] [shards=N] [site=FILE]"""

from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"


if "benchmark" in config:
    LAST_STEP = "benchmarks"

    include: "workflow/rules/benchmark.smk"

else:
    LAST_STEP = "report"

    include: "workflow/rules/plan.smk"
    include: "workflow/rules/simulate.smk"
    include: "workflow/rules/reduce.smk"
    include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        lambda wildcards: f"rounds/{RUN.round}/done/{LAST_STEP}",
