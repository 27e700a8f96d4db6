"""Random streams, models of errors, and the processes that make samples from them."""
