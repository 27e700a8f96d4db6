"""From a file to arrays: reading, the Panel, formulas and hypotheses."""
