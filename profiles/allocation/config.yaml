# The whole workflow inside one Slurm allocation, from salloc or `panelboot submit --allocation`.
# Shards start at once through srun, with no queue and no polling.
executor: local
scheduler: greedy
keep-going: true
latency-wait: 60
