"""Kernels of models with lags of the outcome."""
