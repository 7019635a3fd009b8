import warnings

import matplotlib as mpl
import numpy as np
import pytest

import bayes_logbekk as lb

mpl.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    from matplotlib import pyplot

    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def odd_names():
    return ["S&P <b>500</b>", "$US_$", "Zürich 日経"]


@pytest.fixture(scope="session")
def odd_fit(nuts_fit, odd_names):
    """The fit by NUTS, under names that are markup, mathtext, and in a script that fonts lack."""
    from bayes_logbekk.forecast.fitted_model import FittedModel
    from bayes_logbekk.model.structure import Structure

    state = nuts_fit._fitted
    renamed = FittedModel(
        Structure(nuts_fit.model, odd_names), state.sample, state.n_fitted, state.estimate
    )
    return lb.Fit(renamed, nuts_fit.cov.assign_coords(row=odd_names, col=odd_names))


@pytest.fixture(scope="session")
def quiet_fit():
    """Fit a model, whether or not an estimate ends on an edge."""

    def fit(model, cov, method="ml"):
        with warnings.catch_warnings(action="ignore", category=lb.LogBEKKWarning):
            return model.fit(cov, method)

    return fit


@pytest.fixture(scope="session")
def wide_fit(quiet_fit):
    """30 assets with no dates, and a pair (a, b) for the diagonal and one for the rest."""
    from bayes_logbekk.core.spd import is_diagonal

    cov = lb.LogBEKK("scalar").simulate(60, {"a": 0.3, "b": 0.6}, assets=30, random_seed=1)
    return quiet_fit(lb.LogBEKK("grouped", groups=is_diagonal(30).astype(int).tolist()), cov)


@pytest.fixture(scope="session")
def components_fit(example, quiet_fit):
    return quiet_fit(lb.LogBEKK.named("forecast"), example, "map")


@pytest.fixture(scope="session")
def returns(example):
    """Made up, with the example's covariances."""
    noise = np.random.default_rng(1).normal(size=(240, 3))
    return np.matvec(np.linalg.cholesky(example.values), noise)


@pytest.fixture(scope="session")
def messy_fit(example, returns):
    """`robust` on a damaged series, whose last 60 periods came after the fit."""
    values = example.values.copy()
    values[100:110, 2, :] = values[100:110, :, 2] = np.nan  # WTI is absent,
    values[120] = np.nan  # a period is lost,
    values[230, 1, :] = values[230, :, 1] = 0  # NASDAQ is halted,
    values[220, 0, 0] *= 1e4  # SP500 has a bad tick,
    values[210] = np.outer(returns[210], returns[210])  # and one matrix has rank 1.
    cov = example.copy(data=values)
    with warnings.catch_warnings(action="ignore", category=lb.LogBEKKWarning):
        fit = lb.LogBEKK.named("robust").fit(cov[:180], "map", returns=returns[:180])
        return fit.update(cov[180:], returns=returns[180:])


@pytest.fixture(scope="session")
def messy_page(messy_fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("messy") / "report.html"
    options = {"weights": {"WTI": 0.7, "SP500": -0.3}, "annualize": True}
    with warnings.catch_warnings(action="error"):
        lb.write_report(messy_fit, path, title="R&D <i>book</i> {{ 7 }}", **options)
    return path


@pytest.fixture(scope="session")
def odd_page(odd_fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("odd") / "report.html"
    with warnings.catch_warnings(action="error"):
        lb.write_report(odd_fit, path)
    return path


@pytest.fixture(scope="session")
def wide_page(wide_fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("wide") / "report.html"
    lb.write_report(wide_fit, path, assets="A30", horizon=2)
    return path
