"""The wild bootstrap of least squares from cluster scores: their sums, the draws, and the inversion of a test."""
