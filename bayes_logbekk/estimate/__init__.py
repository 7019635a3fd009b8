"""The estimators. Each takes a spec and a sample, and returns an `Estimate`."""
