# These rules are started by `panelboot benchmark`.
rule measure:
    """One benchmark. It takes all of a machine's cores, so that no other runs beside it."""
    output:
        "rounds/{round}/done/{name}",
    log:
        "rounds/{round}/logs/{name}.log",
    wildcard_constraints:
        name="(?!benchmarks)[a-z-]+",
    threads: lambda wildcards: 1 if RUN.settings(wildcards).mode == "slurm" else workflow.cores
    resources:
        **RUN.benchmark_resources(),
    shell:
        "{STEP} {wildcards.round} measure {wildcards.name}" + LOGGED


rule record_benchmarks:
    """Tables, plots, and the history that flags a slowdown."""
    localrule: True
    input:
        lambda wildcards: expand("rounds/{round}/done/{name}", round=wildcards.round, name=RUN.benchmarks()["names"]),
    output:
        "rounds/{round}/done/benchmarks",
    log:
        "rounds/{round}/logs/benchmarks.log",
    shell:
        "{STEP} {wildcards.round} benchmarks" + LOGGED
