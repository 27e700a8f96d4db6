"""What an estimator provides, and the tests, schemes and intervals that serve any estimator."""
