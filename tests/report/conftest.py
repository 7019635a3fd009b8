import warnings

import pytest

import bayes_logbekk as lb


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
