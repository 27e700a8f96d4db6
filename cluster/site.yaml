# How panelboot uses this cluster. Nothing here can change a result.
# `panelboot site` copies this file to where it is found by itself; `--site FILE` names another.
# `panelboot check --write` adds the settings that it finds to work. The values shown are the defaults.

# --- Where jobs run
# account:                  # default: your own
# partition:                # default: the cluster's own
# qos:
# constraint:               # name one processor type here, and results repeat bit for bit
# sbatch_options: []        # any others for every job, as in [--reservation=course, --exclusive]
# allocation: false         # true puts all shards of a `submit` in one job, for sites where a job cannot submit others

# --- MPI
# mpi_type: auto            # for srun --mpi. auto is the site's default with the site's MPI, else pmix or pmi2
# modules: []               # loaded at the start of every job
# environment: {}           # set at the start of every job
# wrapper: []               # a command that starts each rank, as in [numactl, --localalloc]. It must pass on signals
#
# MPICH, from the `mpich` extra or from the cluster:
#   mpi_type: pmi2
#   modules: [mpich]        # only for the cluster's own
#
# For the others, install panelboot without the `mpich` extra, or name the library with MPI4PY_LIBMPI.
#
# Open MPI:
#   mpi_type: pmix
#   modules: [openmpi]
#   environment: {MPI4PY_LIBMPI: libmpi.so.40}
#
# Intel MPI, which may have to be told where Slurm's library is:
#   mpi_type: pmi2
#   modules: [intel-oneapi-mpi]
#   environment: {MPI4PY_LIBMPI: libmpi.so.12, I_MPI_PMI_LIBRARY: /usr/lib64/libpmi2.so}
#
# Cray MPICH, through the module that gives it the interface of MPICH:
#   mpi_type: cray_shasta
#   modules: [cray-mpich-abi]
#   environment: {MPI4PY_LIBMPI: libmpi.so.12, MPI4PY_MPIABI: mpich}

# --- The size of jobs. A pilot measures each shard's time and memory.
# ranks: 4                  # in each shard. Where jobs get whole nodes, the default is a node's cores
# nodes:                    # in each shard; default: whatever is free
# memory: auto              # for each rank, as in 2G; or measured (by the pilot), node (all of it) or none (no request).
#                           # auto is node where jobs get whole nodes, else measured; or none if the site refuses those
# shard_minutes: 30         # how long a shard should run
# max_jobs: 100             # in the queue at once
# max_minutes: 1440         # no job asks for more, nor for more than the partition, the QOS or the account allows

# --- Failures
# retries: 2                # each with twice the time and half as much memory again
# checkpoint_seconds: 60    # the most work that a killed rank loses, on a laptop too

# --- Watching jobs
# status_command: squeue    # or sacct, which spares Slurm's controller while all jobs are running
# poll_seconds: 5           # between looks at the folder. Questions to Slurm slow down to one in twelve times this
