"""Released results on the built-in series: every named model and estimator, as users call them.

``python tests/api/pins/test_pins.py NAME`` renews the pins of one model. Do that only for a new
model, or to correct a result that was wrong.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import bayes_logbekk as lb
from bayes_logbekk.api.examples import _markets

FOLDER = Path(__file__).parent
CASES = [
    # Each model's sampler is compiled anew, which takes up to a minute.
    pytest.param(
        path.stem, method, marks=[pytest.mark.slow] * (method == "nuts" and path.stem != "paper")
    )
    for path in sorted(FOLDER.glob("*.json"))
    for method in json.loads(path.read_text())
]


def results(name, method):
    model = lb.LogBEKK.named(name)
    series = 100 * np.log(_markets()).diff().tail(240) if model.expand else lb.example()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lb.LogBEKKWarning)
        fit = model.fit(series[:220], method, random_seed=1).update(series[220:])
    summary, forecast = fit.summary(), fit.forecast(3, random_seed=1)
    if method == "nuts":
        found = {"estimate": summary["estimate"], "sd": summary["sd"], "mean": forecast["mean"]}
    else:
        found = {
            "loglik": fit.loglik,
            **{f"params {key}": value for key, value in fit.params.items()},
            **{column: summary[column] for column in ("se_hessian", "se_sandwich")},
            **{f"fitted {c}": fit.fitted(c)[[0, 100, -1]] for c in model.corrections},
            **{f"forecast {key}": value for key, value in forecast.items()},
            "model noise": fit.forecast(2, random_seed=1, innovations="model")["upper"],
            "predictive": fit.predictive()["upper"][-1],
            "simulated": fit.model.simulate(5, fit, random_seed=1)[-1],
        }
    return {key: np.ravel(value).astype(float).tolist() for key, value in found.items()}


@pytest.mark.parametrize(("name", "method"), CASES)
def test_released_results(name, method):
    pinned, found = json.loads((FOLDER / f"{name}.json").read_text())[method], results(name, method)
    if method == "nuts":
        # Another processor rounds otherwise, and its chains then part from the pinned ones.
        shift = np.subtract(found["estimate"], pinned["estimate"]) / pinned["sd"]
        assert np.abs(shift).max() < 0.25
        np.testing.assert_allclose(found["sd"], pinned["sd"], rtol=0.25)
        np.testing.assert_allclose(found["mean"], pinned["mean"], rtol=0.02)
        return
    for key, values in pinned.items():
        tolerance = 2e-3 if key.startswith("se_") else 1e-4
        size = np.nanmax(np.abs(values), initial=0)
        np.testing.assert_allclose(found[key], values, atol=tolerance * size, err_msg=key)


if __name__ == "__main__":
    for model in sys.argv[1:]:
        pins = {method: results(model, method) for method in lb.LogBEKK.named(model).methods}
        (FOLDER / f"{model}.json").write_text(json.dumps(pins) + "\n")
