"""The wild bootstrap of least squares from cluster scores, whose draws cost clusters and not rows."""
