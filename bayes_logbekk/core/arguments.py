"""Checks of the numbers that users pass."""

import secrets
from numbers import Integral, Real
from typing import Any

import numpy as np

from bayes_logbekk.core.errors import SpecError

#: The most numbers in one array of draws: 2 GB.
MAX_DRAWN = 250_000_000


def whole_number(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """``value`` as an int, or a `SpecError` that gives the range."""
    integral = isinstance(value, Integral) and not isinstance(value, bool)
    if not integral or value < least or (most is not None and value > most):
        span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise SpecError(f"{name} must be a whole number {span}, not {value!r}.")
    return int(value)


def probability(name: str, value: Any) -> float:
    """``value`` as a float strictly between 0 and 1, or a `SpecError`."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise SpecError(f"{name} must be a number between 0 and 1, such as 0.9, not {value!r}.")
    return float(value)


def seed_of(random_seed: Any) -> int:
    """A seed that can be recorded: the one given, one from a NumPy generator, or a fresh one."""
    if random_seed is None:
        return secrets.randbits(31)
    if isinstance(random_seed, np.random.Generator):
        return int(random_seed.integers(2**31))
    return whole_number("random_seed", random_seed, 0, 2**63 - 1)


def check_room(what: str, values: int, remedy: str) -> None:
    """Refuse an array of draws before it is allocated."""
    if values > MAX_DRAWN:
        raise SpecError(
            f"{what} would take {values * 8e-9:,.1f} GB, over the limit of "
            f"{MAX_DRAWN * 8e-9:g} GB. {remedy}"
        )
