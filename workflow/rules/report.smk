rule report_page:
    """report.html, from the tables and results.h5. Then the whole draft replaces the earlier results."""
    localrule: True
    input:
        "rounds/{round}/done/tables",
    output:
        "rounds/{round}/done/report",
    log:
        "rounds/{round}/logs/report.log",
    run:
        local_step(log, wildcards.round, "report")
