"""The bias of order 1/n that makes a fitted autoregression forget too soon (Pope 1990)."""

from dataclasses import replace

import numpy as np

from farreg._spectral.operator import Operator, companion
from farreg._support.types import Array

_MOST_TERMS, _FADED = 200, 1e-3  # of a power series in the companion matrix


def without_small_sample_bias(operator: Operator, inverses: Array, noise: Array, is_centred: bool) -> Operator:
    """For a ridge fit on a basis, whose `inputs` are the lags' eigenvectors.

    `inverses` are those of the lags' penalised sums of squares, and the rows of `noise` a root of its covariance.
    As in Kilian (1998), no correction makes the operator explosive.
    """
    form = companion((operator.inputs @ operator.outputs).swapaxes(1, 2))
    roots = np.linalg.eigvals(form)
    radius = np.abs(roots).max()
    if radius >= 1:
        return operator
    noise = noise @ operator.basis
    # What a shock leaves in the lags, summed over the later steps. There the errors and the regressors meet.
    left = np.pad(noise, ((0, 0), (0, len(form) - noise.shape[1])))
    total = np.zeros_like(left)
    for step in range(min(operator.order + int(np.log(_FADED) / np.log(max(radius, _FADED))), _MOST_TERMS)):
        total += (is_centred + step % 2 + np.sum(roots ** (step + 1)).real) * left
        left = left @ form.T
    bias = inverses[:, None] * (total @ operator.inputs.reshape(len(form), -1)).T @ noise
    corrected = (replace(operator, outputs=operator.outputs + share * bias) for share in (1, 0.5, 0.25))
    return next((each for each in corrected if each.spectral_radius() < 1), operator)
