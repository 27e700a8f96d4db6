"""Showing things to people: tables in several formats, progress, and the plot style."""
