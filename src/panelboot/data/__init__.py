"""The Panel, and how its rows, labels and numbers are understood."""
