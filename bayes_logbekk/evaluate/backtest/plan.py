"""What a backtest is to do: its windows and its settings, all checked."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from bayes_logbekk.core.arguments import probability, whole_number
from bayes_logbekk.core.errors import DataError, SpecError, choose
from bayes_logbekk.core.wording import counted
from bayes_logbekk.evaluate.split import training_periods

WINDOWS = ("expanding", "rolling")


@dataclass(frozen=True)
class Window:
    """Fit on periods ``start`` to ``split``, then forecast from origins ``split`` to ``stop``.

    Periods count from 0, an origin is the number of periods seen, and ends are excluded.
    """

    number: int
    start: int
    split: int
    stop: int


@dataclass(frozen=True)
class Settings:
    """All that decides the results, apart from the data and the models.

    ``levels`` are those of the value at risk. Without returns there are none.
    """

    train: int
    refit_every: int | None
    window: str
    horizons: tuple[int, ...]
    method: str
    ci_prob: float | None
    random_seed: int
    keep_forecasts: bool
    levels: tuple[float, ...] = ()

    def windows(self, total: int) -> list[Window]:
        """The windows of a series of ``total`` periods."""
        # From later origins, even the shortest horizon lies beyond the data. Risk is at horizon 1.
        end = total if self.levels else total - min(self.horizons) + 1
        step = self.refit_every or total
        rolling = self.window == "rolling"
        return [
            Window(number, split - self.train if rolling else 0, split, min(split + step, end))
            for number, split in enumerate(range(self.train, end, step))
        ]


def several(name: str, value: Any) -> list[Any]:
    """An argument that may be one item or many, as a list."""
    many = isinstance(value, Iterable) and not isinstance(value, str)
    items = list(value) if many else [value]
    if not items:
        raise SpecError(f"{name} is empty. Give at least one.")
    return items


def check_settings(
    total: int,
    *,
    train: Any,
    refit_every: Any,
    window: Any,
    horizons: Any,
    method: Any,
    ci_prob: Any,
    random_seed: Any,
    keep_forecasts: Any,
    levels: tuple[float, ...],
) -> Settings:
    """The arguments of `backtest`, for a series of ``total`` periods."""
    steps = {whole_number("A horizon", h) for h in several("horizons", horizons)}
    settings = Settings(
        train=training_periods(train, total),
        refit_every=None if refit_every is None else whole_number("refit_every", refit_every),
        window=choose("window", window, WINDOWS),
        horizons=tuple(sorted(steps)),
        method=choose("method", method, ("ml", "map", "nuts")),
        ci_prob=None if ci_prob is None else probability("ci_prob", ci_prob),
        random_seed=whole_number("random_seed", random_seed, least=0),
        keep_forecasts=bool(keep_forecasts),
        levels=levels,
    )
    if window == "rolling" and refit_every is None:
        raise SpecError(
            "A rolling window moves only when the models are fitted again: "
            "give refit_every= (--refit-every) too."
        )
    if max(steps) > total - settings.train:
        raise DataError(
            f"No forecast {max(steps)} steps ahead can be checked with "
            f"{counted(total - settings.train, 'period')} held out. "
            "Shorten the horizon, or lower train."
        )
    return settings
