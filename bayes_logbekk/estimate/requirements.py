"""What a series must have before a model can be estimated from it."""

from itertools import compress

import numpy as np

from bayes_logbekk.core.batches import pieces
from bayes_logbekk.core.errors import DataError, DataWarning
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.spd import Array, correlation, diagonal, diagonal_elements, rescale
from bayes_logbekk.core.wording import counted, listing
from bayes_logbekk.model.spec import Spec
from bayes_logbekk.model.transforms.expansion import usual_sizes
from bayes_logbekk.model.transforms.fitting import fit_transform
from bayes_logbekk.model.transforms.sample import Sample
from bayes_logbekk.series.data import Data

MIN_PERIODS = 20
# A mix of assets with this share of their mean variance has none but for rounding.
_NO_VARIANCE = 1e-8
# A correlation of 1 stays above this when a file rounds it.
_RANK_ONE = 0.9999


def sample_to_fit(spec: Spec, data: Data) -> Sample:
    """The series under the spec's transform, or a `DataError` if there is nothing to estimate."""
    assets = data.assets
    if len(assets) < 2:
        raise DataError("The series has one asset, and a model of covariances needs at least two.")
    periods = int(data.observed.any(axis=1).sum())
    if periods < MIN_PERIODS:
        raise DataError(
            f"The series is too short to estimate: it has {counted(periods, 'period')}, and at "
            f"least {MIN_PERIODS} are needed."
        )
    value, seen = "variance", data.observed
    if not data.has_matrices:
        value, seen = "return", np.nan_to_num(data.series.values) != 0
    unseen = list(compress(assets, ~seen.any(axis=0)))
    if unseen:
        raise DataError(
            f"No period observes {listing(unseen)}: each {value} is missing or zero, so there is "
            "nothing to learn from. Leave such assets out."
        )
    if spec.screen:
        _refuse_redundant_assets(data)
        _warn_of_rank_one(data)
    if spec.expand:
        _refuse_redundant_returns(data)
    sample = fit_transform(data, spec.standardize, spec.screen)
    moves = np.ptp(sample.x, axis=0) > 0
    if not moves.any():
        raise DataError("Every period holds the same matrix, so there are no dynamics to estimate.")
    still = list(compress(assets, ~moves[diagonal_elements(sample.n)]))
    if still:
        raise DataError(
            f"The variance of {', '.join(still)} is the same in every period, so it has no "
            "dynamics to estimate. Leave it out."
        )
    return sample


def _refuse_redundant_assets(data: Data) -> None:
    """Refuse a mix of assets that has no variance in any period. The screen would hide it."""
    cov, observed = data.cov, data.observed
    usual = np.sqrt(np.nanmedian(np.where(observed, diagonal(cov), np.nan), axis=0))
    total = np.zeros(cov.shape[1:])
    for piece in pieces(len(cov), total.size):
        both = observed[piece, :, None] & observed[piece, None, :]
        matrices = rescale(np.where(both, cov[piece], 0), 1 / usual)
        # Each period counts alike, so that one gross outlier cannot pass for the whole series.
        total += np.tensordot(1 / np.maximum(diagonal(matrices).sum(axis=1), 1e-300), matrices, 1)
    _refuse_singular(total, data.assets)


def _refuse_redundant_returns(data: Data) -> None:
    """The same for returns, among the assets that share enough days to show it."""
    returns = data.series.values / usual_sizes(data.series.values)
    # Those with the longest histories first, as many as leave twice as many days as assets.
    order = np.argsort(-data.observed.sum(axis=0), kind="stable")
    shared = np.logical_and.accumulate(data.observed[:, order], axis=1)
    count = int((shared.sum(axis=0) >= 2 * np.arange(1, len(order) + 1) + MIN_PERIODS).sum())
    if count < 2:
        return
    chosen = np.sort(order[:count])
    days = returns[np.ix_(shared[:, count - 1], chosen)]
    days /= np.maximum(np.linalg.norm(days, axis=1, keepdims=True), 1e-150)
    if days.any(axis=0).all():
        _refuse_singular(days.T @ days, [data.assets[i] for i in chosen])


def _warn_of_rank_one(data: Data) -> None:
    """Each matrix may be one period's ``r r'``, in which all correlations are 1 or −1."""
    periods = np.flatnonzero(data.observed.sum(axis=1) > 1)
    some = periods[:: max(1, len(periods) // MIN_PERIODS)]
    least = [
        np.abs(correlation(data.cov[t][np.ix_(data.observed[t], data.observed[t])])).min()
        for t in some
    ]
    if least and np.median(least) > _RANK_ONE:
        warn(
            "The matrices have rank one, as products of one period's returns do. This model is "
            "not made for those. Give the returns themselves to the model 'daily', which "
            "forecasts better from them.",
            DataWarning,
        )


def _refuse_singular(total: Array, assets: list[str]) -> None:
    values, vectors = np.linalg.eigh(correlation(total))
    if values[0] < _NO_VARIANCE:
        weights = np.abs(vectors[:, values < _NO_VARIANCE]).max(axis=1)
        involved = list(compress(assets, weights > 1e-3 * weights.max()))
        raise DataError(
            f"A mix of {listing(involved, 8)} has no variance in any period, as when a column is "
            "repeated or an index stands beside all of its members. Leave one of them out."
        )
