import io
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

import bayes_logbekk as lb
from bayes_logbekk.core.spd import correlation, diagonal, is_diagonal, unvech
from bayes_logbekk.plots.heat_map import colour_scale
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
    draws = ml_fit.posterior("sandwich")
    lives = np.log(0.5) / np.log(draws["a"] + draws["b"])
    np.testing.assert_allclose(life, unvech(lives.median(["chain", "draw"]).values), rtol=1e-3)
    np.testing.assert_allclose(error, unvech(ml_fit.summary().loc["a", "se_sandwich"].to_numpy()))


def test_heat_maps_have_median_half_lives_and_either_spread(nuts_fit):
    axes = lb.plot_coefficients(nuts_fit, kind="both")
    maps = dict(zip(titles(axes), (ax.images[0].get_array() for ax in axes), strict=True))
    a, b = (np.vstack(nuts_fit.idata.posterior[name].values) for name in "ab")
    medians = unvech(np.median(np.log(0.5) / np.log(a + b), axis=0))
    np.testing.assert_allclose(maps["median half-life, in periods"], medians)
    np.testing.assert_allclose(maps["B: posterior spread"], unvech(b.std(axis=0, ddof=1)))
    errors = nuts_fit.summary().loc["b", "se_sandwich"].to_numpy()
    np.testing.assert_allclose(maps["B: sandwich error"], unvech(errors))
    assert axes[0].texts[1].get_text() == f"{nuts_fit.a[0, 1]:.2f}"


@pytest.mark.slow
def test_the_numbers_on_a_map_of_twelve_assets_do_not_touch(quiet_fit):
    cov = lb.LogBEKK("scalar").simulate(60, {"a": 0.3, "b": 0.6}, assets=12, random_seed=1)
    fit = quiet_fit(lb.LogBEKK("grouped", groups=is_diagonal(12).astype(int).tolist()), cov)
    ax = lb.plot_coefficients(fit)[0]
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) == 144 and not any(box.overlaps(boxes[k]) for k, box in enumerate(boxes[1:]))


def test_the_colour_scale_spans_the_diagonal_of_a_hundred_assets_but_not_one_wild_element():
    values = np.where(is_diagonal(100), 0.6, 0.1)
    values[1] = 50
    norm, cut = colour_scale(values, None)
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


@pytest.mark.slow
def test_a_model_without_pairs_has_intervals(components_fit):
    axes = lb.plot_coefficients(components_fit)
    assert titles(axes) == ["w_fast", "lambda_fast", "w_slow", "lambda_slow"]
    np.testing.assert_allclose(axes[0].lines[0].get_xdata(), components_fit.params["w_fast"])
    centre = lb.plot_posterior(components_fit)[2].lines[0].get_xydata()[0]
    np.testing.assert_allclose(centre, [components_fit.params[k][2] for k in ("w_fast", "w_slow")])


def test_after_nuts_both_intervals_are_drawn(nuts_fit, ml_fit, monkeypatch):
    monkeypatch.setattr("bayes_logbekk.plots.coefficients.has_many_pairs", lambda fitted: False)
    axes, rows = lb.plot_coefficients(nuts_fit, ci_prob=0.8), nuts_fit.summary(0.8).loc["b"]
    assert legend(axes) == ["estimate", "80% credible interval", "mode", "80% sandwich interval"]
    lines = [line.get_xdata() for line in axes[1].lines]
    credible, sandwich = lines[1:7], lines[8:]
    np.testing.assert_allclose([lines[0], lines[7]], [nuts_fit.params["b"], ml_fit.params["b"]])
    np.testing.assert_allclose(credible, rows[["lower", "upper"]])
    np.testing.assert_allclose(sandwich, rows[["sandwich_lower", "sandwich_upper"]])


def test_an_element_is_named_in_either_order_and_in_any_unicode_form(odd_fit, odd_names):
    first, _, last = odd_names
    decomposed = last.replace("ü", "u\u0308")
    (one,) = lb.plot_posterior(odd_fit, elements=(first, decomposed))
    (other,) = lb.plot_posterior(odd_fit, elements=[(last, first), (first, last)])
    expected = [odd_fit._fitted.frequentist.mode.theta[name][2] for name in "ab"]
    for ax in (one, other):
        np.testing.assert_allclose(ax.lines[1].get_xydata()[0], expected)
    assert titles(lb.plot_fitted(odd_fit, assets=decomposed, last=5)) == [last]


def test_an_impulse_response_has_its_band_and_names_its_shock(odd_fit, odd_names):
    response = odd_fit.impulse_response({"$US_$": 4}, 5, quantity="volatility", draws=50)
    (ax,) = axes = lb.plot_impulse_response(response, assets="$US_$")
    draw(axes)
    own = response.sel(asset="$US_$")
    np.testing.assert_allclose(ax.lines[0].get_ydata(), own["mean"])
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (own["lower"].min(), own["upper"].max())
    assert legend(axes) == ["response to variance of $US_$ × 4", "90% credible band"]


def test_of_many_assets_the_shocked_one_is_shown(wide_fit):
    response = wide_fit.impulse_response({"A17": 9}, 2, draws=5)
    assert "A17" in titles(lb.plot_impulse_response(response))


def test_the_credible_band_shows_beside_the_fitted_line(nuts_fit):
    (ax,) = lb.plot_fitted(nuts_fit, assets="WTI", ci_prob=0.01)
    ax.figure.canvas.draw()
    x0, y0, x1, y1 = ax.bbox.extents.astype(int)
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1][y0:y1, x0:x1].astype(int)
    orange = pixels[..., 0] - pixels[..., 2] > 60
    assert orange.any(axis=0).mean() > 0.8


def test_threads_get_figures_of_their_own(ml_fit):
    def drawn(name):
        (ax,) = lb.plot_fitted(ml_fit, assets=name, last=20)
        return len(ax.figure.axes), ax.get_title("left")

    names = 4 * ["SP500", "NASDAQ", "WTI"]
    with ThreadPoolExecutor(6) as threads:
        assert list(threads.map(drawn, names)) == [(1, name) for name in names]
    assert len(plt.get_fignums()) == len(names)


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
        "result of Fit.impulse_response": lambda: lb.plot_impulse_response(forecast),
        "no posterior draws": lambda: lb.plot_coefficients(ml_fit, kind="both"),
        "pairs of assets": lambda: lb.plot_posterior(ml_fit, elements="WTI"),
        "not both": lambda: lb.plot_posterior(ml_fit, assets="WTI", elements=("WTI", "WTI")),
        "Is 'wti' meant to be 'WTI'": lambda: lb.plot_fitted(ml_fit, assets="wti"),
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
