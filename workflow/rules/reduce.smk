rule gather:
    """Pack the partials of some shards into a few files, when there are too many for the merge alone."""
    input:
        lambda wildcards: shard_markers(wildcards, RUN.plan(wildcards).groups()[int(wildcards.group)]),
    output:
        "rounds/{round}/done/gather-{group}",
    log:
        "rounds/{round}/logs/gather-{group}.log",
    resources:
        **RUN.reducer_resources(),
    shell:
        "{STEP} {wildcards.round} gather {wildcards.group}" + LOGGED


def merge_inputs(wildcards):
    checkpoints.plan.get(round=wildcards.round)
    review = 0
    while review < len((plan := RUN.plan(wildcards)).reviews):  # Each may add shards, and another review.
        checkpoints.review.get(round=wildcards.round, review=review)
        review += 1
    gathers = [f"rounds/{wildcards.round}/done/gather-{group}" for group in range(len(plan.groups()))]
    return gathers or shard_markers(wildcards, range(len(plan.shards)))


def shard_markers(wildcards, shards):
    return [f"rounds/{wildcards.round}/done/shard-{shard}" for shard in shards]


# The steps that are left take seconds, which is less than a turn in the queue.
rule merge:
    """Copy every block into the draft of results.h5, refusing missing, overlapping and foreign ones."""
    localrule: True
    input:
        merge_inputs,
    output:
        "rounds/{round}/done/merge",
    log:
        "rounds/{round}/logs/merge.log",
    run:
        local_step(log, wildcards.round, "merge")


rule tables:
    """One tidy table for each experiment."""
    localrule: True
    input:
        "rounds/{round}/done/merge",
    output:
        "rounds/{round}/done/tables",
    log:
        "rounds/{round}/logs/tables.log",
    run:
        local_step(log, wildcards.round, "tables")
