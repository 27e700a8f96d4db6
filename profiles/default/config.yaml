# Snakemake reads this by itself, so that `snakemake --config study=FILE` needs no other flag.
cores: all
