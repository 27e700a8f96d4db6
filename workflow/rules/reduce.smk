rule merge:
    """Copy every block into results.h5, refusing missing, overlapping and foreign ones."""
    input:
        shard_markers,
    output:
        "rounds/{round}/done/merge",
    log:
        "rounds/{round}/logs/merge.log",
    shell:
        "{STEP} {wildcards.round} merge > {log} 2>&1"


rule tables:
    """One tidy table for each experiment."""
    input:
        "rounds/{round}/done/merge",
    output:
        "rounds/{round}/done/tables",
    log:
        "rounds/{round}/logs/tables.log",
    shell:
        "{STEP} {wildcards.round} tables > {log} 2>&1"
