"""The time of one bootstrap draw."""
