# Snakemake reads this by itself, so that `snakemake --config study=FILE` needs no other flag.
cores: all
# Otherwise Snakemake starts a copy of itself for each local step.
force-use-threads: true
