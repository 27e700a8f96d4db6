"""The results folder: partials, their merge into results.h5, and the tables."""
