"""The parts of `robust` are independent, so the optimiser probes them all at once."""

import numpy as np
from numpy.testing import assert_allclose

from bayes_logbekk.api.fitting import bound
from bayes_logbekk.api.inputs import data_for
from bayes_logbekk.engines.compiled import objective
from bayes_logbekk.engines.likelihoods import fastest_engine
from bayes_logbekk.estimate.map import _blocks
from bayes_logbekk.estimate.optimise import _curvature
from bayes_logbekk.model.coordinates import Coordinates


def test_shared_probes_give_the_hessian_of_one_probe_for_each_variable(robust, clean):
    structure, sample = bound(robust, data_for(robust, clean[0], {"returns": clean[1]}))
    assert list(sample.tracks) == ["returns", "day"]
    coordinates, engine = Coordinates(structure.parameters()), fastest_engine(structure, sample)
    blocks, every = _blocks(structure, coordinates), np.arange(coordinates.size)
    assert sorted(np.concatenate(blocks)) == list(every)

    density = objective(engine, engine.arrays({"temperature": np.ones(4)}), True)
    point = np.random.default_rng(0).uniform(0.2, 0.8, every.size)
    rows = [
        density(point - step)[1] - density(point + step)[1] for step in 1e-5 * np.eye(len(every))
    ]
    shared = _curvature(density, point, density(point)[1], coordinates.upper, blocks)[1]
    assert_allclose(shared, np.array(rows) / 2e-5, rtol=1e-3, atol=1e-2)
