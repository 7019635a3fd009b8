import warnings

import matplotlib as mpl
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
