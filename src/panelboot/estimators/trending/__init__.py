"""Estimators for cointegrated variables."""
