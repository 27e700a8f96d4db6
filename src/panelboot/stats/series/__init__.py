"""Building blocks for each unit's time series."""
