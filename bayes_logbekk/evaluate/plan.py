"""What a backtest is to do: its models, its windows and its settings, all checked."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_logbekk.core.arguments import probability, whole_number
from bayes_logbekk.core.errors import DataError, SpecError, choose
from bayes_logbekk.evaluate.baselines import BASELINES
from bayes_logbekk.evaluate.split import training_periods
from bayes_logbekk.forecast.bias_corrections import CORRECTIONS, check_horizon
from bayes_logbekk.series.labels import counted

if TYPE_CHECKING:
    from bayes_logbekk.api.logbekk import LogBEKK

WINDOWS = ("expanding", "rolling")


@dataclass(frozen=True)
class Entry:
    """One model of a backtest. A baseline is given by its name."""

    label: str
    model: "LogBEKK | str"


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
    """All that decides the results, apart from the data and the models."""

    train: int
    refit_every: int | None
    window: str
    horizons: tuple[int, ...]
    method: str
    corrections: tuple[str, ...]
    ci_prob: float | None
    random_seed: int
    keep_forecasts: bool

    def windows(self, total: int) -> list[Window]:
        """The windows of a series of ``total`` periods."""
        # From later origins, even the shortest horizon lies beyond the data.
        end = total - min(self.horizons) + 1
        step = self.refit_every or total
        rolling = self.window == "rolling"
        return [
            Window(number, split - self.train if rolling else 0, split, min(split + step, end))
            for number, split in enumerate(range(self.train, end, step))
        ]

    def labels(self, entry: Entry) -> list[str]:
        """The entry's names in the result: one for each correction, if there are several."""
        if isinstance(entry.model, str) or len(self.corrections) == 1:
            return [entry.label]
        return [f"{entry.label}/{correction}" for correction in self.corrections]


def _several(name: str, value: Any) -> list[Any]:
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
    corrections: Any,
    ci_prob: Any,
    random_seed: Any,
    keep_forecasts: Any,
) -> Settings:
    """The arguments of `backtest`, for a series of ``total`` periods."""
    names = [choose("correction", c, CORRECTIONS) for c in _several("corrections", corrections)]
    steps = {whole_number("A horizon", h) for h in _several("horizons", horizons)}
    settings = Settings(
        train=training_periods(train, total),
        refit_every=None if refit_every is None else whole_number("refit_every", refit_every),
        window=choose("window", window, WINDOWS),
        horizons=tuple(sorted(steps)),
        method=choose("method", method, ("ml", "map", "nuts")),
        corrections=tuple(dict.fromkeys(names)),
        ci_prob=None if ci_prob is None else probability("ci_prob", ci_prob),
        random_seed=whole_number("random_seed", random_seed, least=0),
        keep_forecasts=bool(keep_forecasts),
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


def model_label(model: "LogBEKK") -> str:
    """The model's own name, or that of the named model that it equals, or else its parts."""
    from bayes_logbekk.api.logbekk import LogBEKK
    from bayes_logbekk.model.named import names

    known = (name for name in names() if LogBEKK.named(name) == model)
    return model.name or next(known, f"{model.dynamics}-{model.noise}-{model.tails}")


def _entry(item: Any, label: str | None) -> Entry:
    if isinstance(item, str) and item in BASELINES:
        return Entry(label or item, item)

    from bayes_logbekk.api.logbekk import LogBEKK
    from bayes_logbekk.model.named import names

    if isinstance(item, LogBEKK):
        return Entry(label or model_label(item), item)
    is_text = isinstance(item, str | os.PathLike)
    is_file = is_text and (Path(item).suffix.lower() == ".toml" or Path(item).is_file())
    if not is_file and not (is_text and item in names()):
        shown = repr(str(item)) if is_text else f"of type {type(item).__name__}"
        raise SpecError(
            f"Unknown model {shown}. Valid choices: {', '.join([*names(), *BASELINES])}, "
            "the path of a TOML spec, or a LogBEKK."
        )
    model = LogBEKK._resolve(item)
    return Entry(label or model_label(model), model)


def _check_entry(entry: Entry, settings: Settings) -> None:
    """Refuse now what would fail in the first window, perhaps after long fits of the others."""
    horizon = max(settings.horizons)
    if isinstance(entry.model, str):
        needed = BASELINES[entry.model].needs(horizon)
    else:
        from bayes_logbekk.estimate.requirements import MIN_PERIODS

        entry.model._check_method(settings.method)
        needed = MIN_PERIODS
    if needed > settings.train:
        raise DataError(
            f"{entry.label} needs {needed} periods to fit on at horizon {horizon}, but has "
            f"{settings.train}. Raise train, or leave this model out."
        )
    if not isinstance(entry.model, str):
        for correction in settings.corrections:
            check_horizon(correction, horizon, settings.train)


def check_models(models: Any, settings: Settings) -> list[Entry]:
    """The ``models`` argument of `backtest`, each one able to run under these settings."""
    if isinstance(models, Mapping) and models:
        entries = [_entry(item, str(label)) for label, item in models.items()]
    else:
        entries = [_entry(item, None) for item in _several("models", models)]
    labels = [label for entry in entries for label in settings.labels(entry)]
    if twice := next((label for label in labels if labels.count(label) > 1), None):
        raise SpecError(
            f"Two models are labelled {twice!r}. Give each once, give each spec a name of its "
            "own, or label them yourself: models={'first': ..., 'second': ...}."
        )
    for entry in entries:
        _check_entry(entry, settings)
    if settings.ci_prob is not None and all(isinstance(entry.model, str) for entry in entries):
        raise SpecError(
            "ci_prob (--ci-prob) asks for the coverage of intervals, but the baselines give "
            "none. Add a model such as 'forecast', or leave it out."
        )
    return entries
