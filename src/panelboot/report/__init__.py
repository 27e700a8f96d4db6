"""A study's report, from its tables and results.h5."""
