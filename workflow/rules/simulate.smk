rule simulate:
    """One shard, as MPI ranks that each write their own HDF5 partial."""
    input:
        "rounds/{round}/done/plan",
    output:
        "rounds/{round}/done/shard-{shard}",
    log:
        "rounds/{round}/logs/shard-{shard}.log",
    threads: lambda wildcards: RUN.settings(wildcards).ranks
    params:
        launcher=RUN.launcher,
        ranks=lambda wildcards: RUN.settings(wildcards).ranks,
    shell:
        "{params.launcher} {STEP} {wildcards.round} simulate {wildcards.shard} {params.ranks} >> {log} 2>&1"
