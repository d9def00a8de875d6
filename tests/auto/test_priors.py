"""The script that learns the priors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri

from farreg._auto.stages.priors import network
from farreg._auto.stages.spread import LEVELS, SIDE, read_outputs
from farreg._priors.examples import examples_of, for_spread, for_weights
from farreg._priors.learning import learn, spread_loss, weights_loss
from farreg._priors.simulations import KINDS, Draws


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("name", "take", "loss"), [("weights", for_weights, weights_loss), ("spread", for_spread, spread_loss)]
)
def test_examples_fit_the_shipped_network_and_the_gradient_is_the_losss(kind, name, take, loss):
    inputs, *rest = (part.astype(float) for part in examples_of(kind(Draws([99, 1]))[:40], take, 0))
    outputs = network(name)(inputs)
    direction = 1e-7 * np.random.default_rng(0).normal(size=outputs.shape)
    change = (loss(outputs + direction, *rest)[0] - loss(outputs - direction, *rest)[0]) / 2
    assert_allclose(np.vdot(loss(outputs, *rest)[1], direction), change, rtol=1e-2)


def test_learning_finds_the_quantiles_of_known_errors():
    random = np.random.default_rng(0)
    inputs = random.choice([-1.0, 1.0], (20000, 1))
    examples = (inputs, np.zeros((20000, 1)), 2 ** inputs[:, 0] * random.normal(size=20000), np.ones(20000))
    found = learn(
        examples, np.ones(20000), spread_loss, np.full(1 + 2 * SIDE, -1.0), hidden=8, noise=0, unit=1, rounds=1200
    )
    assert_allclose(read_outputs(found(np.array([[-1.0], [1.0]])))[1], np.outer([0.5, 2], ndtri(LEVELS)), rtol=0.15)
