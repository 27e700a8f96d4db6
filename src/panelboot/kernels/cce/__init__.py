"""Kernels of the mean-group and common-correlated-effects estimators."""
