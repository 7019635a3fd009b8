"""Taking a transform's constants from the fitted periods."""

from dataclasses import replace

import numpy as np

from bayes_logbekk.core import spd
from bayes_logbekk.model.transforms import expansion
from bayes_logbekk.model.transforms.inputs import moments, regular_weekdays
from bayes_logbekk.model.transforms.sample import Sample, centred
from bayes_logbekk.model.transforms.screen import first_guide
from bayes_logbekk.model.transforms.standardise import usual_volatilities
from bayes_logbekk.model.transforms.transform import Transform
from bayes_logbekk.series.data import Data


def fit_transform(data: Data, standardize: bool = False, screen: bool = False) -> Sample:
    """These periods, under the transform whose constants they give."""
    given = {name: each.values.shape[1] for name, each in data.inputs.items() if name != "returns"}
    transform = Transform(np.empty(0), week=regular_weekdays(data.index), given=given)
    if not data.has_matrices:
        usual = expansion.usual_sizes(data.series.values)
        start = expansion.first_guide(data.series.values / usual)
    elif standardize or screen:
        usual = usual_volatilities(np.where(data.observed, spd.diagonal(data.cov), np.nan))
    if standardize:
        transform = replace(transform, units=usual)
    if screen:
        start = spd.correlation(first_guide(data.cov, data.observed))
    if screen or not data.has_matrices:
        transform = replace(transform, guide=spd.rescale(start, usual))

    cov, gamma, state = transform.forward(data)
    transform = replace(transform, gamma_bar=gamma.mean(axis=0))
    if data.returns is not None and np.isfinite(data.returns).any():
        ratios = transform.return_ratios(data.returns, cov)
        transform = replace(transform, return_moments=moments(ratios))
    return Sample(data, transform, cov, centred(gamma, transform.gamma_bar), state)
