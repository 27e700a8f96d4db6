"""Measure speed. Every figure is a ratio within one run, or is compared only on one type of processor."""
