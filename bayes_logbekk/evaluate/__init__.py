"""Baselines, losses and backtests."""
