"""The ridge regression against refits by least squares."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import softmax
from scipy.stats import multivariate_normal

from farreg._support.ridge import BlockedRidge, relevance_ridge, robust_ridge

BLOCKS = [slice(0, 7), slice(7, 20), slice(20, 30)]


def refit(design, targets, left_out, penalty):
    rows = np.delete(np.moveaxis(design, 0, -1), left_out, axis=0).reshape(-1, len(design))
    targets = np.delete(targets, left_out, axis=0).reshape(len(rows), -1)
    return np.linalg.solve(rows.T @ rows + penalty * np.eye(len(design)), rows.T @ targets)


@given(st.integers(0, 10**6))
def test_each_fold_is_a_refit_and_the_penalties_are_weighed_by_the_held_out_errors(seed):
    random, penalties, known = np.random.default_rng(seed), np.array([0.5, 40.0]), np.arange(30) != 9
    design, targets = random.normal(size=(4, 30, 2)), random.normal(size=(30, 2, 3)) * known[:, None, None]
    found, weights = BlockedRidge(design, BLOCKS, penalties).fit(targets, known, np.array([0, 1, 1]))
    fits = np.array([[refit(design, targets, block, each) for each in penalties] for block in [*BLOCKS, slice(0)]])
    fitted = np.concatenate([np.einsum("ktc,pkm->tcpm", design[:, b], f) for b, f in zip(BLOCKS, fits, strict=False)])
    losses = np.abs(fitted - targets[:, :, None])[known].sum(axis=(0, 1))
    alone, pair = (
        softmax(-29 / 2 * size * np.log(loss)) for size, loss in ((1, losses[:, 0]), (2, losses[:, 1:].sum(1)))
    )
    assert_allclose(weights, np.transpose([alone, pair, pair]), atol=1e-7)
    assert_allclose(found, np.einsum("bpkm,pm->bkm", fits, weights), atol=1e-9)


def test_the_robust_fit_shrugs_off_wild_values_and_holds_blocks_out():
    random = np.random.default_rng(0)
    design = random.normal(size=(3, 30, 20))
    design[2, 7:] = 0  # a term that only the first block has can tell nothing there
    targets = np.tensordot([2.0, -1.0, 3.0], design, 1) + 0.1 * random.normal(size=(30, 20))
    found = robust_ridge(design, targets + 60 * (random.normal(size=(30, 20)) > 2), BLOCKS, 0.1)
    assert_allclose(found[[0, -1]], [[2, -1, 0], [2, -1, 3]], atol=0.1)


def test_each_group_gets_the_penalty_of_the_greatest_marginal_likelihood(monkeypatch):
    monkeypatch.setattr("farreg._support.ridge._huber_weights", lambda errors, known: np.ones(errors.shape))
    monkeypatch.setattr("farreg._support.ridge._UPDATES", 200)
    random, groups = np.random.default_rng(0), np.array([0, 0, 0, 1, 1, 2, 2])
    design = 0.3 * random.normal(size=(7, 30, 2))
    targets = np.tensordot([1, -2, 1, 0.9, 0.6, 0, 0], design, 1) + random.normal(size=(30, 2))
    flat, y = design.reshape(7, -1).T, targets.ravel()

    def covariance(logs):
        return (flat * np.exp(logs[groups])) @ flat.T + np.eye(60)

    def cost(logs):
        return -multivariate_normal.logpdf(y, cov=covariance(logs))

    logs = minimize(cost, np.zeros(3), bounds=[(-14, 2)] * 3).x
    expected = np.exp(logs[groups]) * (flat.T @ np.linalg.solve(covariance(logs), y))
    assert_allclose(relevance_ridge(design, targets, groups), expected, atol=0.005)
