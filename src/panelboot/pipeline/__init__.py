"""Plan shards, run them on MPI ranks, store and merge their results. Knows no econometrics."""
