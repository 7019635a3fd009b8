"""The covariance of returns with its labels, and what a user should know of it."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
import pandas as pd

from bayes_logbekk.api.forecasts import MAX_HORIZON
from bayes_logbekk.api.telling import as_notes, told
from bayes_logbekk.core.arguments import whole_number
from bayes_logbekk.core.errors import choose
from bayes_logbekk.core.wording import listing, option, period_label
from bayes_logbekk.diagnostics.bearing import bearing_on
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.returns_covariance import (
    FEWEST_RETURNS,
    is_own_forecast,
    measured_assets,
    returns_ahead,
)


def is_of_returns(of: str) -> bool:
    """Check the argument ``of``, and say whether it asks for the covariance of returns."""
    return choose("of", of, ("series", "returns")) == "returns"


def what_covariance_is_of(fitted: FittedModel) -> str:
    """``returns``, or ``series`` if the fit has too few returns to give their covariance."""
    if fitted.data.has_matrices and is_own_forecast(fitted):
        return "series"
    return "returns"


def notes_on_returns(fitted: FittedModel) -> Iterator[str]:
    """Where the covariance of returns rests on something else than the asset's own returns."""
    if not fitted.data.has_matrices:
        return
    measured = measured_assets(fitted)
    if not measured.any():
        count = "no" if fitted.data.returns is None else f"under {FEWEST_RETURNS}"
        yield (
            f"The fitted periods have {count} returns, so this is the forecast of the series "
            "itself. It leaves out whatever the matrices do, such as the night. For the covariance "
            f"of returns, fit the model with {option('returns')}."
        )
    elif not measured.all():
        yield (
            f"The fitted periods have under {FEWEST_RETURNS} returns of "
            f"{listing(list(compress(fitted.data.assets, ~measured)))}. Their returns are taken to "
            "exceed their realized variances as the other assets' do."
        )


def covariance(fitted: FittedModel, horizon: int, correction: str | None) -> pd.DataFrame:
    """See `Fit.covariance`."""
    horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
    correction, assets = fitted.correction(correction), fitted.data.assets
    table = pd.DataFrame(returns_ahead(fitted, horizon, correction).sum(axis=0), assets, assets)
    findings = bearing_on(fitted, np.ones(len(assets), bool), correction, horizon, of_returns=True)
    table.attrs = {
        "of": what_covariance_is_of(fitted),
        "origin": period_label(fitted.data.time[-1]),
        "horizon": horizon,
        **told(findings + as_notes(notes_on_returns(fitted))),
    }
    return table
