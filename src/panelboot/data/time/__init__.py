"""Periods as people write them, and their places on a calendar."""
