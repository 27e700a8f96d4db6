rule report_page:
    """report.html, from the tables and results.h5."""
    localrule: True
    input:
        "rounds/{round}/done/tables",
    output:
        "rounds/{round}/done/report",
    log:
        "rounds/{round}/logs/report.log",
    shell:
        "{STEP} {wildcards.round} report > {log} 2>&1"
