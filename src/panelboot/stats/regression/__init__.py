"""Weighted least squares with absorbed effects and instruments, and the figures that describe such a fit."""
