# How panelboot uses this cluster. Nothing here can change a result.
# `panelboot site` copies this file to where it is found by itself; `--site FILE` names another.
# The values shown are the defaults.

# --- Where jobs run
# account:                  # set it if the cluster has accounts
# partition:                # default: the cluster's own
# qos:
# constraint:               # name one processor type here, and results repeat bit for bit

# --- MPI
# mpi_type: auto            # for srun --mpi; see `srun --mpi=list`. auto is pmix for Open MPI, else pmi2
# modules: []               # loaded before ranks start
# environment: {}           # set before ranks start
#
# MPICH, from the `mpich` extra or from the cluster:
#   mpi_type: pmi2
#   modules: [mpich]        # only for the cluster's own
#
# Open MPI. Install panelboot without the `mpich` extra, or name the library as here:
#   mpi_type: pmix
#   modules: [openmpi]
#   environment: {MPI4PY_LIBMPI: libmpi.so.40}

# --- The size of jobs. A pilot measures each shard's time and memory.
# ranks: 4                  # in each shard; a node's cores is a good choice for large studies
# nodes:                    # in each shard; default: whatever is free
# shard_minutes: 30         # how long a shard should run
# max_jobs: 100             # in the queue at once
# max_minutes: 1440         # no job asks for more, nor for more than the partition allows

# --- Failures
# retries: 2                # each with twice the time and half as much memory again
# checkpoint_seconds: 60    # the most work that a killed rank loses, on a laptop too

# --- Watching jobs
# status_command: squeue    # or sacct, which needs accounting and misses jobs cancelled from outside
# poll_seconds: 5           # the shortest wait between polls; it grows while no job ends
