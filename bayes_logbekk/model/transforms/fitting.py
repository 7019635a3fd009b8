"""Taking a transform's constants from the fitted periods."""

from dataclasses import replace

import numpy as np

from bayes_logbekk.core import spd
from bayes_logbekk.model.transforms import expansion
from bayes_logbekk.model.transforms.events import measure_events, without_events
from bayes_logbekk.model.transforms.inputs import moments, regular_weekdays, signal_sizes
from bayes_logbekk.model.transforms.sample import Sample, centred
from bayes_logbekk.model.transforms.screen import first_guide
from bayes_logbekk.model.transforms.standardise import for_short_histories, usual_volatilities
from bayes_logbekk.model.transforms.transform import Transform
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.inputs import SIGNALS


def fit_transform(data: Data, standardize: bool = False, screen: bool = False) -> Sample:
    """These periods, under the transform whose constants they give."""
    events = {name: measured.factor for name, measured in measure_events(data).items()}
    ordinary = without_events(data, events)
    transform = Transform(
        np.empty(0),
        week=regular_weekdays(data.index),
        events=events,
        signals={name: signal_sizes(data, name) for name in data.named(SIGNALS)},
    )
    taken = {"returns", *transform.events, *transform.signals}
    given = {name: each.values.shape[1] for name, each in data.inputs.items() if name not in taken}
    transform = replace(transform, given=given)
    if not data.has_matrices:
        returns = ordinary.series.values
        usual = for_short_histories(expansion.usual_sizes(returns), returns)
        start = expansion.first_guide(returns / usual)
    elif standardize or screen:
        usual = usual_volatilities(ordinary.variances)
    if standardize:
        transform = replace(transform, units=usual)
    if screen:
        start = spd.correlation(first_guide(ordinary.cov, data.observed))
    if screen or not data.has_matrices:
        transform = replace(transform, guide=spd.rescale(start, usual))

    cov, gamma, state = transform.forward(ordinary)
    transform = replace(transform, gamma_bar=gamma.mean(axis=0))
    if ordinary.returns is not None and np.isfinite(ordinary.returns).any():
        ratios = transform.return_ratios(ordinary.returns, cov)
        transform = replace(transform, return_moments=moments(ratios))
    return Sample(data, transform, cov, centred(gamma, transform.gamma_bar), state)
