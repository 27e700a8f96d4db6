checkpoint plan:
    """Verify the partials, time a pilot, and cut the missing replications into shards of about equal cost."""
    localrule: True
    output:
        "rounds/{round}/done/plan",
    log:
        "rounds/{round}/logs/plan.log",
    shell:
        "{STEP} {wildcards.round} plan" + LOGGED + "; cat {log}"
