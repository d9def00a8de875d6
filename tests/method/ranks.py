"""The truth's rank among the posterior's draws, after Cook, Gelman and Rubin (2006).

Draw an operator from the prior, simulate a series, and rank the operator among the draws. If the posterior is right,
the rank is uniform. ``python tests/method/ranks.py [series]`` prints the table of docs/method.md.
"""

import sys

import numpy as np
import pandas as pd
from scipy.stats import kstest

from farreg import BayesianFAR, Prior
from farreg._method.coordinates import build_space
from farreg._method.gaussian import SIZES, Directions, Gaussian, Likelihood, Persistence
from farreg._method.prior import PERSISTENCE, READS, WRITES, Basis

DRAWS = 199


def simulate(operator, root, count, random):
    series = random.normal(size=(count, len(root))) @ root.T
    for t in range(1, count):
        series[t] += operator @ series[t - 1]
    return series


def gaussian(x, y, noise, written, read, operators, scales):
    """The closed form for curves x and lags y, with U = written·writtenᵀ and W = read·readᵀ as they are given."""
    count, size, precision = len(x), len(noise), np.linalg.inv(noise)
    likelihood = Likelihood(count, noise, precision, precision @ x.T @ y, y.T @ y, scales)
    writes = Directions.of(written, written.T @ precision @ written)
    reads = Directions.of(read.reshape(-1, size, read.shape[1]), read.T @ y.T @ y @ read / count)
    curvature = np.einsum("mij,kij->mk", precision @ operators @ likelihood.gram, operators)
    turned = np.tensordot(np.linalg.eigh(curvature)[1].T, operators, axes=1)
    return Gaussian(likelihood, writes, reads, Persistence(likelihood, turned))


def rank(draws, truth, random):
    """Between 0 and 1. The jitter makes it continuous."""
    return (np.sum(draws < truth, axis=0) + random.uniform(size=np.shape(truth))) / (len(draws) + 1)


def features(matrices, direction):
    """A single coefficient, the diagonal, a random contrast, and the size."""
    contrast, size = np.sum(matrices * direction, axis=(-2, -1)), np.sum(matrices**2, axis=(-2, -1))
    return np.stack([matrices[..., 1, 0], np.einsum("...ii", matrices), contrast, size], axis=-1)


def exact_ranks(series, seed=0, count=25):
    """With the shapes and the noise's covariance known, and τ, κ, θ and M drawn."""
    random, scales = np.random.default_rng(seed), np.array([0.1, 1.0])
    written, read, root = 0.5 * random.normal(size=(3, 3, 3)) + np.eye(3)
    operators, ranks = 0.15 * np.array([np.eye(3), np.eye(3, k=1)]), []
    for _ in range(series):
        truth = np.tensordot(random.normal(0, random.choice(SIZES), 2), operators, axes=1)
        truth += np.sqrt(random.choice(scales) / (count - 1)) * written @ random.normal(size=(3, 3)) @ read.T / 2
        X = simulate(truth, root, count, random)
        draws = gaussian(X[1:], X[:-1], root @ root.T, written / 2, read, operators, scales).draws(DRAWS, random)
        ranks.append(rank(features(draws, root), features(truth, root), random))
    return np.array(ranks)


def stationary_operator(basis, noise, count, random):
    """From the default prior's shapes, built on the noise's components: the prior itself needs a sample's."""
    prior, size = Prior(), basis.size

    def shape(name, families):
        shapes = prior._shapes(name, families)
        return shapes[random.integers(len(shapes))]

    while True:
        operators = basis.operators(shape("persistence", PERSISTENCE), size)
        persistence = np.tensordot(random.normal(0, random.choice(SIZES), len(operators)), operators, axes=1)
        written, read = basis.root(shape("writes", WRITES)), basis.root(shape("reads", READS))
        interplay = written @ random.normal(size=(written.shape[1], read.shape[1])) @ read.T
        information = np.sum(written**2 / noise[:, None]) * np.sum(read**2 * noise[:, None])
        interplay *= np.sqrt(random.choice(np.geomspace(8, count * size, 7)) / count / information)
        operator = (persistence, interplay, persistence + interplay)[random.integers(3)]
        if np.abs(np.linalg.eigvals(operator)).max() < 0.95:
            return operator


def estimator_ranks(series, seed=0, count=200, points=12, prior=None):
    """With everything estimated, as `BayesianFAR` does it."""
    random, space, ranks = np.random.default_rng(seed), build_space(None, points), []
    root = np.linalg.cholesky(np.exp(-3 * np.abs(np.subtract.outer(space.grid, space.grid))))
    shocks = space.encode((random.normal(size=(5000, points)) @ root.T)[..., None])
    basis = Basis(shocks, np.ones(len(shocks), bool), space)
    curves = space.decode(basis.axes.T)[..., 0].T
    for _ in range(series):
        operator = curves @ stationary_operator(basis, basis.variances, count, random) @ np.linalg.inv(curves)
        model = BayesianFAR(1, prior=prior).fit(simulate(operator, root, count + 100, random)[100:])
        draws, truth = model.sample_kernels(DRAWS, random)[:, 0], space.kernel_of(operator)
        direction = np.outer(*random.normal(size=(2, points)) @ root.T)
        ranks.append(rank(features(draws, direction), features(truth, direction), random))
    return np.array(ranks)


def uniformity(ranks):
    tests = kstest(ranks, "uniform")
    columns = {
        "in the central 50%": np.mean(np.abs(ranks - 0.5) < 0.25, axis=0),
        "in the central 90%": np.mean(np.abs(ranks - 0.5) < 0.45, axis=0),
        "mean rank": ranks.mean(axis=0),
        "KS distance": tests.statistic,
        "p_value": tests.pvalue,
    }
    return pd.DataFrame(columns, ["one value", "trace", "contrast", "size"])


if __name__ == "__main__":
    series = int(sys.argv[1]) if sys.argv[1:] else 400
    print("Shapes and noise known", uniformity(exact_ranks(5 * series)).round(3).to_string(), sep="\n")
    print("The whole estimator", uniformity(estimator_ranks(series)).round(3).to_string(), sep="\n")
