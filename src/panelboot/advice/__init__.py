"""Advice on an estimator, measured by simulating panels like the user's own."""
