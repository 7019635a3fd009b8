"""The plots of `robust` on a series with holes, a bad tick and a singular matrix."""

import io
import warnings

import numpy as np
import pytest

import bayes_logbekk as lb
from bayes_logbekk.core.spd import diagonal

WEIGHTS = ["w_0", "w_60", "w_85", "w_95", "w_99"]


def forecast_of(quantity):
    return lambda fit: lb.plot_forecast(fit.forecast(20, quantity=quantity, paths=100), fit=fit)


@pytest.mark.parametrize(
    "plot",
    [
        lambda fit: lb.plot_fitted(fit, quantity="correlation"),
        forecast_of("correlation"),
        forecast_of("min-variance-weights"),
    ],
)
def test_holes_and_a_singular_matrix_draw_without_a_warning(messy_fit, plot):
    with warnings.catch_warnings(action="error"):
        axes = plot(messy_fit)
        axes[0].figure.savefig(io.BytesIO(), format="png", dpi=20)
    for ax in axes:
        assert np.isnan(ax.lines[0].get_ydata()).any() or ax is axes[1]
        assert np.isfinite(ax.collections[0].get_paths()[0].vertices).all()


def test_the_dots_are_the_users_own_values_and_the_line_has_the_models_correction(messy_fit):
    axes, time = lb.plot_fitted(messy_fit), messy_fit.cov["time"].values
    own = diagonal(messy_fit.cov.values)
    for i, (ax, missing) in enumerate(
        zip(axes, [[120], [120, 230], [*range(100, 110), 120]], strict=True)
    ):
        dots, line, marks = ax.lines[:3]
        np.testing.assert_allclose(dots.get_ydata() ** 2, np.where(own > 0, own, np.nan)[:, i])
        np.testing.assert_allclose(line.get_ydata() ** 2, messy_fit.fitted("robust")[:, i, i])
        np.testing.assert_array_equal(marks.get_xdata(), time[missing])
    assert np.sqrt(own[220, 0]) in axes[0].lines[3].get_ydata()


def test_the_band_holds_its_share_of_the_observed_periods(messy_fit):
    (ax,) = lb.plot_fitted(messy_fit, assets="WTI", ci_prob=0.5)
    points = ax.lines[0].get_xydata()
    inside = ax.collections[0].get_paths()[0].contains_points(points[np.isfinite(points[:, 1])])
    assert inside.mean() == pytest.approx(0.5, abs=0.01)


def test_an_asset_that_is_absent_throughout_has_no_band(messy_fit, example):
    cov = messy_fit.cov[:110]
    with warnings.catch_warnings(action="ignore", category=lb.LogBEKKWarning):
        fit = lb.LogBEKK.named("robust").fit(cov, "map")
    (ax,) = lb.plot_fitted(fit, assets="WTI", last=10)
    assert not ax.collections and np.isfinite(ax.lines[1].get_ydata()).all()


def test_a_filled_value_is_no_residual(messy_fit):
    z = np.abs(diagonal(messy_fit.residuals(standardized=True).values[:180]))
    assert np.isnan(z).sum() == 13
    nominal, inside = lb.plot_residuals(messy_fit)[2].lines[1].get_data()
    assert inside[nominal == 50] == pytest.approx(100 * (z[np.isfinite(z)] < 0.67449).mean())


def test_weights_are_shown_by_part_and_decay(messy_fit):
    axes = {ax.get_title("left"): ax for ax in lb.plot_coefficients(messy_fit)}
    weights = messy_fit.params[WEIGHTS].to_dataarray()
    for part in weights["part"].values:
        drawn = axes[f"weights: {part}"].lines[0].get_xdata()
        np.testing.assert_allclose(drawn, weights.sel(part=part))
    np.testing.assert_allclose(
        axes["sum of the weights"].lines[0].get_xdata(), weights.sum("variable")
    )
    assert list(axes)[-2:] == ["leverage_0", "leverage_85"]


def test_fast_and_slow_weights_have_the_ellipse_of_their_sums(messy_fit):
    ax = lb.plot_posterior(messy_fit, ci_prob=1 - np.exp(-2))[2]
    rows = [(name, ax.get_title("left")) for name in WEIGHTS]
    cov = messy_fit.param_cov("sandwich").loc[rows, rows].to_numpy()
    errors = np.sqrt([cov[:2, :2].sum(), cov[2:, 2:].sum()])
    np.testing.assert_allclose(np.ptp(ax.lines[2].get_xydata(), axis=0), 4 * errors, rtol=2e-3)
    with pytest.raises(lb.SpecError, match="all assets share"):
        lb.plot_posterior(messy_fit, assets="WTI")


def test_the_models_own_correction_is_among_those_drawn(messy_fit):
    left, _ = lb.plot_corrections(messy_fit, assets="WTI")
    factor = messy_fit.fitted()[:, 2, 2] / messy_fit.fitted("none")[:, 2, 2]
    np.testing.assert_allclose(left.lines[3].get_ydata(), factor)


def test_an_annualised_fan_follows_annualised_values(messy_fit):
    forecast = messy_fit.forecast(2, quantity="volatility", annualize=True, paths=100)
    (ax,) = lb.plot_forecast(forecast, fit=messy_fit, assets="WTI")
    np.testing.assert_allclose(ax.lines[0].get_ydata() ** 2, 12 * messy_fit.cov[-12:, 2, 2])
    assert ax.get_ylabel() == "volatility, annualised"
