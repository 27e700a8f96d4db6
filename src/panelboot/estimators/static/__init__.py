"""Estimators whose regressors are taken as fixed: least squares, FGLS, PCSE and Parks."""
