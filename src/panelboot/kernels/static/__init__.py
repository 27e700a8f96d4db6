"""Kernels of the estimators whose regressors stay fixed."""
