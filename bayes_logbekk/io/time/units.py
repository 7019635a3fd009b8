"""Lengths of time in microseconds, which is the unit of every stamp."""

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
