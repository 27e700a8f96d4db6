"""Building blocks in numpy that several estimators share."""
