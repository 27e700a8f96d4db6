"""Random streams, resampling schemes, p-values and intervals. Estimators hand this package a sampler."""
