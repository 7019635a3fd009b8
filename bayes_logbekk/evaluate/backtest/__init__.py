"""Forecasting out of sample: the plan, its tasks, where they run, and the result."""
