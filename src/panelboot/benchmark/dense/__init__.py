"""Estimators the textbook way: the baselines of the speed ratios, and the oracles of the tests."""
