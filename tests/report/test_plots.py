import io
import warnings

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

import bayes_logbekk as lb
from bayes_logbekk.core.spd import correlation, diagonal, is_diagonal, unvech
from bayes_logbekk.plots.coefficients import _norm, half_life
from bayes_logbekk.plots.text import shortened

OF_A_FIT = ["fitted", "corrections", "coefficients", "posterior", "residuals", "sampler"]


def titles(axes):
    return [ax.get_title("left") for ax in axes]


def legend(axes):
    return [text.get_text() for text in axes[0].figure.legends[0].get_texts()]


def draw(axes):
    with warnings.catch_warnings(action="error"):
        axes[0].figure.savefig(io.BytesIO(), format="png", dpi=40)


@pytest.fixture(scope="module")
def result(example):
    models = {"_$mine_$": "paper", "caw": "caw", "ewma": "ewma"}
    return lb.backtest(example, models, method="ml", horizons=(1, 3), n_jobs=1)


@pytest.mark.parametrize("name", OF_A_FIT)
def test_a_plot_draws_odd_names_and_leaves_the_settings_alone(name, odd_fit):
    before = dict(mpl.rcParams)
    with warnings.catch_warnings(action="error"):
        axes = getattr(lb, f"plot_{name}")(odd_fit)
    draw(axes)
    assert list(axes) == axes[0].figure.axes
    assert dict(mpl.rcParams) == before
    assert len(plt.get_fignums()) == 1


def test_fitted_shows_the_fits_own_numbers_and_dates(odd_fit, odd_names):
    axes = lb.plot_fitted(odd_fit, last=50, correction="delta")
    assert titles(axes) == odd_names
    realized, fitted = axes[1].lines
    np.testing.assert_array_equal(fitted.get_xdata(), odd_fit.cov["time"][-50:])
    np.testing.assert_allclose(realized.get_ydata() ** 2, odd_fit.cov[-50:, 1, 1])
    np.testing.assert_allclose(fitted.get_ydata() ** 2, odd_fit.fitted("delta")[-50:, 1, 1])
    assert legend(axes) == ["realized", "fitted", "90% of errors", "90% credible band"]


def test_the_band_of_a_correlation_holds_its_share_of_the_errors(ml_fit):
    (ax,) = lb.plot_fitted(ml_fit, quantity="correlation", assets=["WTI", "SP500"], ci_prob=0.8)
    points = ax.lines[0].get_xydata()
    np.testing.assert_allclose(points[:, 1], correlation(ml_fit.cov.values)[:, 2, 0])
    (band,) = ax.collections
    assert band.get_paths()[0].contains_points(points).mean() == pytest.approx(0.8, abs=0.02)


def test_a_costly_credible_band_spans_the_latest_periods_and_says_so(nuts_fit, monkeypatch):
    monkeypatch.setattr("bayes_logbekk.plots.fitted._BAND_ENTRIES", 9000)
    assert legend(lb.plot_fitted(nuts_fit))[-1] == "90% credible band, last 10 periods"


@pytest.mark.parametrize("time", [np.arange(240), [f"$w_{k}_$" for k in range(240)]])
def test_periods_that_are_not_dates_and_a_fit_that_was_updated(example, time):
    cov = example.assign_coords(time=time)
    axes = lb.plot_fitted(lb.LogBEKK().fit(cov[:200], "ml").update(cov[200:]), assets="WTI")
    draw(axes)
    assert axes[0].lines[-1].get_xdata()[0] == 199


def test_corrections_are_factors_on_the_uncorrected_variance(nuts_fit):
    _, enlarged = lb.plot_corrections(nuts_fit, assets="WTI")
    plain = diagonal(nuts_fit.fitted("none").values)[:, 2]
    for line, source in zip(enlarged.lines, ["posterior", "hessian", "sandwich"], strict=True):
        np.testing.assert_allclose(
            line.get_ydata() * plain, nuts_fit.fitted("delta", source)[:, 2, 2]
        )


def test_heat_maps_hold_the_estimates_and_their_errors(ml_fit):
    a, b, life, error, *_ = (ax.images[0].get_array() for ax in lb.plot_coefficients(ml_fit))
    np.testing.assert_allclose([a, b], [ml_fit.a, ml_fit.b])
    np.testing.assert_allclose((a + b) ** life, 0.5)
    np.testing.assert_allclose(error, unvech(ml_fit.summary().loc["a", "se_sandwich"].to_numpy()))
    assert np.isfinite(half_life(np.array([-0.5, 0, 1]))).all()


def test_the_colour_scale_spans_the_diagonal_of_a_hundred_assets_but_not_one_wild_element():
    values = np.where(is_diagonal(100), 0.6, 0.1)
    values[1] = 50
    norm, cut = _norm(values, None)
    assert (norm.vmin, norm.vmax, cut) == (0.1, 0.6, "max")


def test_what_is_not_identified_gets_no_colour_and_no_ellipse(quiet_fit):
    cov = lb.LogBEKK("scalar").simulate(40, {"a": 0, "b": 0}, assets=3, random_seed=2)
    fit = quiet_fit(lb.LogBEKK(), cov)
    unknown = fit.a.values == 0
    assert unknown.any()
    maps = lb.plot_coefficients(fit)
    draw(maps)
    np.testing.assert_array_equal(maps[1].images[0].get_array().mask, unknown)
    noted = [ax for ax in lb.plot_posterior(fit) if "not identified" in ax.get_title("left")]
    assert [len(ax.lines) for ax in noted] == [2] * np.tril(unknown).sum()


def test_ellipses_reach_as_far_as_the_standard_errors_say(nuts_fit, ml_fit):
    axes = lb.plot_posterior(nuts_fit, assets="WTI", ci_prob=1 - np.exp(-2))
    _, centre, *ellipses, _ = axes[0].lines
    rows = ml_fit.summary().xs("WTI,WTI", level="of")
    np.testing.assert_allclose(centre.get_xydata()[0], rows["estimate"], atol=1e-4)
    for line, column in zip(ellipses, ["se_hessian", "se_sandwich"], strict=True):
        np.testing.assert_allclose(np.ptp(line.get_xydata(), axis=0), 4 * rows[column], rtol=2e-3)
    assert "ML estimate" in legend(axes)


def test_a_model_without_pairs_has_intervals(components_fit):
    axes = lb.plot_coefficients(components_fit)
    assert titles(axes) == ["w_fast", "lambda_fast", "w_slow", "lambda_slow"]
    np.testing.assert_allclose(axes[0].lines[0].get_xdata(), components_fit.params["w_fast"])
    with pytest.raises(lb.SpecError, match="Use plot_coefficients"):
        lb.plot_posterior(components_fit)


def test_the_names_of_thirty_assets_do_not_overlap(wide_fit):
    (ax,) = axes = lb.plot_groups(wide_fit)
    np.testing.assert_array_equal(ax.images[0].get_array(), wide_fit.groups)
    ax.figure.draw_without_rendering()
    for labels in (ax.get_xticklabels(), ax.get_yticklabels()):
        boxes = [label.get_window_extent() for label in labels]
        assert len(boxes) == 30
        assert not any(box.overlaps(boxes[k]) for k, box in enumerate(boxes[1:]))
    assert titles(axes) == ["group of each element"]
    assert titles(lb.plot_posterior(wide_fit)) == ["group 1", "group 2"]


@pytest.mark.parametrize(
    ("options", "panels"),
    [
        ({}, 3),
        ({"horizon": 1, "quantity": "volatility"}, 3),
        ({"quantity": "correlation"}, 3),
        ({"quantity": "min-variance-weights"}, 3),
        ({"weights": [1, 1, 1], "cumulative": True}, 1),
    ],
)
def test_the_fan_of_each_quantity(odd_fit, options, panels):
    forecast = odd_fit.forecast(**{"horizon": 3, "paths": 100, "random_seed": 1} | options)
    axes = lb.plot_forecast(forecast, fit=odd_fit if panels > 1 else None)
    draw(axes)
    assert len(axes) == panels
    assert axes[0].get_xlabel() == "periods after 2018-12-28"
    first = forecast["mean"].values.reshape(forecast.sizes["horizon"], -1)
    column = int(options.get("quantity") == "correlation")
    np.testing.assert_allclose(axes[0].lines[-1].get_ydata(), first[:, column])


def test_losses_end_at_the_difference_that_the_tests_use(result):
    axes = lb.plot_losses(result, loss="gmv", horizon=3, benchmark="ewma")
    draw(axes)
    assert legend(axes) == ["ewma", "_$mine_$", "caw"]
    difference = result.diebold_mariano("ewma", loss="gmv").loc[("caw", 3), "difference"]
    line = axes[0].lines[-1].get_ydata()
    assert line[-1] == pytest.approx(difference * len(line))
    best = result.losses.sel(model=["caw", "ewma"], loss="qlike", horizon=1).mean("time")
    assert legend(lb.plot_losses(result))[0] == best.idxmin().item()


def test_given_axes_are_used_and_pyplot_is_not(ml_fit):
    given = Figure().subplots(2, 2)
    assert list(lb.plot_residuals(ml_fit, ax=given)) == list(given.flat)
    assert given[0, 0].get_legend() and not plt.get_fignums()


def test_a_plot_that_does_not_apply_says_what_to_do(ml_fit, wide_fit, result, example):
    forecast = ml_fit.forecast(2, paths=100)
    summed = ml_fit.forecast(2, paths=100, cumulative=True)
    alone = lb.backtest(example, "ewma", n_jobs=1)
    everything = {"quantity": "correlation", "assets": wide_fit.cov["row"].values}
    refusals = {
        'method="nuts"': lambda: lb.plot_sampler(ml_fit),
        "clustered": lambda: lb.plot_groups(ml_fit),
        "takes a fit": lambda: lb.plot_fitted(forecast),
        "Valid choices: SP500": lambda: lb.plot_fitted(ml_fit, assets=["Gold"]),
        "at least one": lambda: lb.plot_fitted(ml_fit, assets=[]),
        "at least two": lambda: lb.plot_fitted(ml_fit, quantity="correlation", assets="WTI"),
        "Name fewer assets": lambda: lb.plot_fitted(wide_fit, **everything),
        "last must be": lambda: lb.plot_corrections(ml_fit, last=0),
        "needs 3 axes": lambda: lb.plot_fitted(ml_fit, ax=Figure().subplots()),
        "must be Matplotlib axes": lambda: lb.plot_fitted(ml_fit, ax=Figure()),
        "result of Fit.forecast": lambda: lb.plot_forecast(ml_fit),
        "all its dimensions": lambda: lb.plot_forecast(forecast.sel(row="WTI")),
        "its own fit": lambda: lb.plot_forecast(forecast, fit=wide_fit),
        "Leave fit out": lambda: lb.plot_forecast(summed, fit=ml_fit),
        "result of backtest": lambda: lb.plot_losses(ml_fit),
        "Valid choices: 1, 3": lambda: lb.plot_losses(result, horizon=2),
        "Add a baseline": lambda: lb.plot_losses(alone),
    }
    for message, call in refusals.items():
        with pytest.raises(lb.SpecError, match=message):
            call()
    assert not plt.get_fignums()


def test_long_names_keep_both_ends_on_one_line():
    assert shortened("Standard\nand\x01Poor's, class A", 12) == "Standar…ss A"
