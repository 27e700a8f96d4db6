"""Mean-group and common-correlated-effects estimators: a regression for each unit, with averages for the factors."""
