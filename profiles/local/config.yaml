# One machine. `panelboot run` sets the number of cores.
executor: local
# Shards cost about the same, so there is nothing for the default solver to optimise.
scheduler: greedy
