import io

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import colors

import bayes_logbekk as lb

SLOW = [
    pytest.param(name, marks=pytest.mark.slow)
    for name in ("coefficients", "posterior", "residuals", "sampler")
]


def pixels(figure):
    figure.canvas.draw()
    return np.asarray(figure.canvas.buffer_rgba())[..., :3]


@pytest.mark.parametrize("name", ["fitted", *SLOW])
def test_a_figure_is_grey_and_fits_a_column(name, odd_fit):
    before = dict(mpl.rcParams)
    with lb.journal_style():
        figure = getattr(lb, f"plot_{name}")(odd_fit)[0].figure
    assert dict(mpl.rcParams) == before
    assert np.ptp(pixels(figure), axis=-1).max() == 0
    ink = figure.get_tightbbox()
    assert figure.get_figwidth() == 3.4 and figure.get_figheight() < 8.5
    assert ink.x0 >= 0 and ink.x1 <= 3.4


def test_lines_can_be_told_apart_and_lie_over_lighter_bands(nuts_fit):
    with lb.journal_style(6.5):
        lines = lb.plot_corrections(nuts_fit, assets="WTI")[0].figure.legends[0].get_lines()
        (ax,) = lb.plot_fitted(nuts_fit, assets="WTI")
        pdf = io.BytesIO()
        ax.figure.savefig(pdf, format="pdf")
    assert len({(line.get_color(), line.get_linestyle()) for line in lines}) == len(lines) == 6
    for band in ax.collections:
        for line in ax.lines:
            assert band.get_zorder() < line.get_zorder()
            assert band.get_facecolor()[0][0] > colors.to_rgb(line.get_color())[0] + 0.4
    assert b"Type3" not in pdf.getvalue()
    assert not colors.same_color(lb.plot_fitted(nuts_fit)[0].lines[1].get_color(), "black")


def test_what_cannot_fit_is_refused(wide_fit):
    with pytest.raises(lb.SpecError, match="width is in inches"), lb.journal_style(85):
        pass
    with pytest.raises(lb.SpecError, match="30 panels do not fit"), lb.journal_style():
        lb.plot_fitted(wide_fit, assets=wide_fit.cov["row"].values)
