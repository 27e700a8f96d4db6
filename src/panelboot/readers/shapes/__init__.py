"""From a table of any shape to one with a row for each unit and period."""
