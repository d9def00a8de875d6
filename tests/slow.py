"""The estimator written out literally, with loops and full matrices."""

import numpy as np


def literal_fit(curves, order, k, alpha, moments="stacked", gram=None):
    """The mean, ρ̂ acting on stacked values, the noise kernel, and the eigenvalues kept."""
    flat = curves.reshape(len(curves), -1)
    size = flat.shape[1]
    gram = np.eye(size) / curves.shape[1] if gram is None else gram
    there = [not np.isnan(row).any() for row in flat]
    mean = flat[there].mean(axis=0)
    x = flat - mean
    if moments == "stacked":
        rows = [t for t in range(order, len(x)) if all(there[t - order : t + 1])]
        lags = [np.concatenate([x[t - lag] for lag in range(1, order + 1)]) for t in rows]
        d = np.mean([np.outer(y, y) for y in lags], axis=0)
        e = np.mean([np.outer(x[t], y) for t, y in zip(rows, lags, strict=True)], axis=0)
        c0 = np.mean([np.outer(x[t], x[t]) for t in rows], axis=0)
    else:
        c = [
            np.mean([np.outer(x[t + h], x[t]) for t in range(len(x) - h) if there[t] and there[t + h]], axis=0)
            for h in range(order + 1)
        ]
        d = np.block([[c[j - i] if j >= i else c[i - j].T for j in range(order)] for i in range(order)])
        e, c0 = np.hstack(c[1:]), c[0]
    values, vectors = np.linalg.eigh(gram)
    root = np.kron(np.eye(order), vectors @ np.diag(np.sqrt(values)) @ vectors.T)
    values, vectors = np.linalg.eigh(root @ d @ root)
    kept = [j for j in np.argsort(-values) if values[j] > 1e-11 * values.max()][:k]
    inverse = sum(values[j] / (values[j] ** 2 + alpha) * np.outer(vectors[:, j], vectors[:, j]) for j in kept)
    rho = e @ root @ inverse @ root
    return mean, rho, c0 - rho @ e.T, values[kept]


def literal_forecast(history, mean, rho, steps):
    order = rho.shape[1] // len(mean)
    series = list(history.reshape(len(history), -1) - mean)
    for _ in range(steps):
        series.append(rho @ np.concatenate(series[: -order - 1 : -1]))
    return (np.array(series[-steps:]) + mean).reshape(steps, *history.shape[1:])
