"""From the ``models`` argument of a backtest to its forecasters."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_logbekk.core.errors import SpecError, choose
from bayes_logbekk.evaluate.backtest.plan import several
from bayes_logbekk.evaluate.forecasters.base import Forecaster
from bayes_logbekk.evaluate.forecasters.baselines import BASELINES, BaselineForecaster
from bayes_logbekk.evaluate.forecasters.from_returns import DccForecaster
from bayes_logbekk.evaluate.forecasters.garch import GarchForecaster
from bayes_logbekk.evaluate.forecasters.logbekk import ModelForecaster
from bayes_logbekk.evaluate.forecasters.matrices import MatrixForecaster, is_matrices
from bayes_logbekk.evaluate.forecasters.own import OwnForecaster, UsersObject
from bayes_logbekk.forecast.bias_corrections import CORRECTIONS
from bayes_logbekk.series.labels import repeated

if TYPE_CHECKING:
    from bayes_logbekk.api.logbekk import LogBEKK

#: Each forecaster that is no log-BEKK model, as a function of its label.
PEERS: dict[str, Callable[[str], Forecaster]] = {
    **{name: partial(BaselineForecaster, name=name) for name in BASELINES},
    "dcc": DccForecaster,
    "gjr-garch": GarchForecaster,
}


def default_models(has_matrices: bool) -> tuple[str, ...]:
    """The models of a backtest that names none."""
    if has_matrices:
        return "paper", "forecast", "caw", "log-har-drd"
    return "daily", "dcc", "ewma"


def model_label(model: "LogBEKK") -> str:
    """The model's own name, or that of the named model that it equals, or else its parts."""
    from bayes_logbekk.api.logbekk import LogBEKK
    from bayes_logbekk.model.named import names

    known = (name for name in names() if LogBEKK.named(name) == model)
    return model.name or next(known, f"{model.dynamics}-{model.noise}-{model.tails}")


def _model(item: Any) -> "LogBEKK":
    from bayes_logbekk.api.logbekk import LogBEKK
    from bayes_logbekk.model.named import names

    if isinstance(item, LogBEKK):
        return item
    is_text = isinstance(item, str | os.PathLike)
    is_file = is_text and (Path(item).suffix.lower() == ".toml" or Path(item).is_file())
    if not is_file and not (is_text and item in names()):
        shown = repr(str(item)) if is_text else f"of type {type(item).__name__}"
        raise SpecError(
            f"Unknown model {shown}. Valid choices: {', '.join([*names(), *PEERS])}, the path of "
            "a TOML spec, a LogBEKK, an object with the methods fit, update and forecast, or "
            "forecast matrices on (time, row, col)."
        )
    return LogBEKK._resolve(item)


def _forecaster(label: str, item: Any, method: str, corrections: tuple[str, ...]) -> Forecaster:
    if isinstance(item, str) and item in PEERS:
        return PEERS[item](label or item)
    if is_matrices(item):
        return MatrixForecaster(label or "forecasts", item)
    if isinstance(item, UsersObject):
        return OwnForecaster(label or type(item).__name__, item)
    model = _model(item)
    chosen = corrections or (model.correction,)
    return ModelForecaster(label or model_label(model), model, method, chosen)


def _labelled(models: Any) -> list[tuple[str, Any]]:
    """Each entry of ``models`` with its label, which is empty if it was given none."""
    if isinstance(models, Mapping) and models:
        return [(str(label), item) for label, item in models.items()]
    if is_matrices(models):
        return [("", models)]
    return [("", item) for item in several("models", models)]


def lineup(models: Any, method: str = "map", corrections: Any = None) -> list[Forecaster]:
    """The forecasters, with labels that differ. With no ``corrections``, each model has its own."""
    names = [] if corrections is None else several("corrections", corrections)
    chosen = tuple(dict.fromkeys(choose("correction", name, CORRECTIONS) for name in names))
    forecasters = [_forecaster(label, item, method, chosen) for label, item in _labelled(models)]
    twice = repeated(label for each in forecasters for label in each.labels)
    if twice:
        raise SpecError(
            f"Two models are labelled {twice[0]!r}. Give each once, give each spec a name of its "
            "own, or label them yourself: models={'first': ..., 'second': ...}."
        )
    return forecasters
