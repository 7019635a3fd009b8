"""The paper's estimator on the built-in series, written densely from docs/models/paper.md.

It takes only the data from the package. ``python tests/estimate/reference.py`` writes
``reference.json``, against which ``test_reference.py`` holds ML and MAP.
"""

import json
import warnings
from pathlib import Path

import numpy as np
from scipy import linalg, optimize, stats

import bayes_logbekk as lb

COV = lb.example().values
N = COV.shape[1]
COL, ROW = np.triu_indices(N)
warnings.filterwarnings("ignore", "logm result may be inaccurate")  # By less than 1e-12.
GAMMA = np.array([linalg.logm(c)[ROW, COL] for c in COV])


def symmetric(elements):
    matrix = np.zeros((N, N))
    matrix[ROW, COL] = matrix[COL, ROW] = elements
    return matrix


def forecasts(point):
    """Equation 2."""
    (a, b), mean = point.reshape(2, -1), GAMMA.mean(axis=0)
    mu = [mean]
    for gamma in GAMMA[:-1]:
        mu.append((1 - a - b) * mean + a * gamma + b * mu[-1])
    return np.array(mu)


def scale(point):
    """Equations 4 and 5."""
    sigma = np.mean([symmetric(e) @ symmetric(e) for e in GAMMA - forecasts(point)], axis=0)
    return sigma / np.sqrt(np.trace(sigma))


def log_densities(point, u):
    lower = COL * N + ROW
    noise = stats.multivariate_normal(cov=np.kron(u, u)[np.ix_(lower, lower)])
    return noise.logpdf(GAMMA - forecasts(point))


def differences(function, point, step):
    moves = step * np.eye(point.size)
    return np.array([function(point + move) - function(point - move) for move in moves]) / 2 / step


def scores(point, u):
    return differences(lambda p: log_densities(p, u), point, 1e-6)


def hessian(point, u):
    return differences(lambda p: scores(p, u).sum(axis=1), point, 1e-4)


def estimate():
    """A rough search, then Newton steps in turn with updates of U until nothing moves."""
    point = np.repeat([0.2, 0.6], ROW.size)
    u = scale(point)
    point = optimize.minimize(
        lambda p: -log_densities(p, u).mean(), point, bounds=point.size * [(0, 0.99)]
    ).x
    for _ in range(50):
        u = scale(point)
        step = np.linalg.solve(hessian(point, u), scores(point, u).sum(axis=1))
        point = point - step
        if np.abs(step).max() < 1e-7:
            return point, u
    raise RuntimeError("The iteration did not converge.")


if __name__ == "__main__":
    point, u = estimate()
    inverse, each = np.linalg.inv(-hessian(point, u)), scores(point, u)
    numbers = {
        "estimate": point,
        "se_hessian": np.sqrt(np.diag(inverse)),
        "se_sandwich": np.sqrt(np.diag(inverse @ each @ each.T @ inverse)),
        "u": u,
        "loglik": log_densities(point, u).sum(),
        "last_fitted": linalg.expm(symmetric(forecasts(point)[-1])),
    }
    lines = [f'"{name}": {json.dumps(value.round(7).tolist())}' for name, value in numbers.items()]
    Path(__file__).with_suffix(".json").write_text("{\n  " + ",\n  ".join(lines) + "\n}\n")
