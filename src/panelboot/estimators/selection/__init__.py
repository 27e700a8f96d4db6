"""Sample selection by maximum likelihood."""
