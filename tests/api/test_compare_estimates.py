import shutil
import subprocess

import pytest
from numpy.testing import assert_allclose

import bayes_logbekk as lb


def test_each_column_is_that_of_the_fits_own_summary(ml_fit, nuts_fit):
    table = lb.compare_estimates([ml_fit, nuts_fit])
    assert table["ML"].equals(ml_fit.summary()[["estimate", "se_hessian", "se_sandwich"]])
    assert table["NUTS"].equals(nuts_fit.summary()[["estimate", "sd"]])


def test_elements_are_matched_across_groupings_and_orders_of_the_assets(example, ml_fit):
    scalar = lb.LogBEKK("scalar").fit(example, "ml")
    turned = lb.LogBEKK().fit(example[:, ::-1, ::-1], "ml")
    table = lb.compare_estimates({"own": ml_fit, "scalar": scalar, "turned": turned}, "estimate")
    assert table.index.equals(ml_fit.summary().index)
    assert_allclose(table.loc["a", ("scalar", "estimate")], scalar.a[0, 0])
    assert table["turned", "estimate"]["a", "WTI,SP500"] == turned.a.loc["WTI", "SP500"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_its_latex_compiles(ml_fit, nuts_fit, tmp_path):
    lb.write(lb.compare_estimates({"ML & co": ml_fit, "NUTS": nuts_fit}), tmp_path / "t.tex")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "t.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


def test_bad_arguments_are_refused(ml_fit):
    for arguments in ([{}], [{"a": 1}], [[ml_fit, ml_fit]], [[ml_fit], "mean"]):
        with pytest.raises(lb.SpecError):
            lb.compare_estimates(*arguments)
