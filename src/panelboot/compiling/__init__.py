"""Compile every kernel ahead of its first use."""
