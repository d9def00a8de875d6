"""The shipped network, and the script that learns it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtri

from farreg._forecasting.auto.network import LEVELS, PRIORS_FILE, Network, shipped_network
from farreg._priors.examples import Examples, examples_of, fingerprint
from farreg._priors.simulations import KINDS, Draws

REBUILD = "The network's inputs have changed. Run: python -m farreg._priors"


@pytest.mark.parametrize("kind", KINDS)
def test_the_file_names_the_inputs_that_the_code_gives(kind):
    names, examples = examples_of(kind(Draws([99, 1]))[:40], 0)
    assert names == shipped_network().inputs, REBUILD
    assert all(np.isfinite(each.inputs).all() and np.isfinite(each.errors).all() for each in examples)


def test_the_inputs_have_the_values_that_they_had_when_the_network_was_learnt():
    with np.load(PRIORS_FILE) as arrays:
        assert_allclose(fingerprint(), arrays["fingerprint"], atol=2e-3, err_msg=REBUILD)
        assert {"simulated::days", "nycflights13::weather", "pymort::1924"} <= set(arrays["sources"])


def test_learning_finds_known_weights_and_quantiles_and_repeats_itself(monkeypatch):
    pytest.importorskip("torch")
    from farreg._priors import __main__ as learning

    monkeypatch.setattr(learning, "_INPUT_NOISE", 0.0)
    random, count = np.random.default_rng(0), 20000
    inputs, distances = random.choice([-1.0, 1.0], (count, 1)), np.zeros((count, 2, 2))
    distances[:, 0, 1] = 3 * random.normal(size=count)
    errors = 0.4 * distances[:, 0, 1] + 2 ** inputs[:, 0] * random.normal(size=count)
    problem = Examples(inputs, distances, np.zeros((count, 2, 2)), errors, np.ones(count)), np.ones(count), 0
    network = Network(learning.learn(*problem, 600) | {"inputs": np.array(["x"])})
    weights, quantiles = network({"x": np.array([[-1.0], [1.0]])}, np.zeros((2, 2, 2)))
    assert_allclose(quantiles[:, 0], np.outer([0.5, 2], ndtri(LEVELS)), rtol=0.15)
    assert_allclose(weights[:, 0, 0, 1], 0.4, atol=0.05)
    assert_array_equal(*(learning.learn(*problem, 20)["weights 0"] for _ in range(2)))
