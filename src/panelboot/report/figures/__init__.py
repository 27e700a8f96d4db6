"""Figures that several kinds of experiment share, or that are made from single replications."""
