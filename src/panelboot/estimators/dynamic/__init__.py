"""Estimators for panels with fixed effects and lags of the outcome: by instruments, or by correcting the bias."""
