"""Kernels of the tests on each unit's time series."""
