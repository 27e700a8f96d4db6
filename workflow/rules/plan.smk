checkpoint plan:
    """Verify the partials, time a pilot, and cut the missing replications into shards of about equal cost."""
    localrule: True
    output:
        "rounds/{round}/done/plan",
    log:
        "rounds/{round}/logs/plan.log",
    run:
        local_step(log, wildcards.round, "plan")


checkpoint review:
    """With a `precision`: measure what the shards so far have computed, and plan what the cells still need."""
    localrule: True
    input:
        lambda wildcards: shard_markers(wildcards, range(RUN.plan(wildcards).reviews[int(wildcards.review)])),
    output:
        "rounds/{round}/done/review-{review}",
    log:
        "rounds/{round}/logs/review-{review}.log",
    run:
        local_step(log, wildcards.round, "review", wildcards.review)
