"""Corrections and simulated paths: arrays in, arrays out."""
