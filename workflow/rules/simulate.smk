rule simulate:
    """One shard, as MPI ranks that each write their own HDF5 partial. A retry goes on from the last checkpoint."""
    input:
        "rounds/{round}/done/plan",
    output:
        "rounds/{round}/done/shard-{shard}",
    log:
        "rounds/{round}/logs/shard-{shard}.log",
    threads: RUN.threads
    resources:
        **RUN.shard_resources(),
    params:
        launch=RUN.launch,
        ranks=lambda wildcards: RUN.settings(wildcards).ranks,
    shell:
        "({params.launch} {STEP} {wildcards.round} simulate {wildcards.shard} {params.ranks})" + LOGGED
