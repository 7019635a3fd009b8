"""Every named model samples well on the published series, with no setting changed."""

import pytest

import bayes_logbekk as lb
from bayes_logbekk.model import named

pytestmark = pytest.mark.slow


# The figures are asserted here, and a warning would only repeat them.
@pytest.mark.filterwarnings("ignore::bayes_logbekk.ConvergenceWarning")
@pytest.mark.parametrize("series", ["banks6", "dji10"])
@pytest.mark.parametrize("name", named.names())
def test_named_model_converges(shared, name, series):
    model = lb.LogBEKK.named(name)
    if model.expand:
        fit = model.fit(returns=shared / "data" / f"{series}_returns.csv", random_seed=1)
    else:
        fit = model.fit(lb.read(shared / "data" / f"{series}.csv"), random_seed=1)
    diagnosis = fit.diagnose()
    mixing = diagnosis["mixing"].figures
    diverging = fit.idata["sample_stats"]["diverging"].values
    print(
        f"{name} on {series}: R̂ {mixing['r_hat']:.4f}, bulk ESS {mixing['ess_bulk']:.0f}, "
        f"{diverging.sum()} of {diverging.size} draws diverged"
    )
    assert mixing["r_hat"] < 1.01
    assert diverging.mean() <= 0.001
