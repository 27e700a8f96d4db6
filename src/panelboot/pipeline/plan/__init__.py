"""Work out which replications are missing, and cut them into shards."""
