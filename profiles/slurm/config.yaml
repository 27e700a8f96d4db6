# One Slurm job for each shard. The account, partition and limits belong in the site file, not here.
executor: slurm
scheduler: greedy
# `panelboot run` sets this from the site file.
jobs: 100

# One shard that fails for good should not stop the others.
keep-going: true
# A shared file system may be slow to show a marker that another node wrote.
latency-wait: 60
# After preemption or a node's failure, Slurm restarts the job and Snakemake must not submit a second.
slurm-requeue: true
slurm-keep-successful-logs: true
# Do not add slurm-array-jobs: with MPI, every task of an array would run the first shard.
