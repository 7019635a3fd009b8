"""Checks of a fitted model, each with a finding in plain words."""
