"""Trains the network on the pinball loss, and overwrites the shipped one. It needs the `priors` extra."""

from itertools import pairwise

import numpy as np
import torch
from joblib import Parallel, delayed
from scipy.special import stdtrit

from farreg._forecasting.auto.network import LARGEST_INPUT, LEVELS, LOG_GAPS, PRIORS_FILE, SIDE
from farreg._priors.examples import Examples, examples_of, fingerprint, joined
from farreg._priors.open_data import SOURCES, real
from farreg._priors.simulations import KINDS, simulated
from farreg._support.arrays import Array
from farreg._support.files import atomic_path

_SEED, _ROUNDS = 0, 20_000
_REAL_REPEATS = 2  # real series are few, so each is cut more often

_HIDDEN, _NETS = (64, 48), 3  # one net moves the loss by half a percent with its seed
_RATE, _DECAY, _BATCH = 4e-3, 0.3, 512
_INPUT_NOISE = 0.4  # standard deviations: so the network leans on no single input
_LARGEST_COST = 8.0
_HEAD_START = 3.0  # of the regression, in log odds
_LEVEL_WEIGHTS = np.sqrt(0.1 / np.minimum(LEVELS, 1 - LEVELS).clip(max=0.1))  # or the tails would learn too slowly


def _all_examples() -> tuple[list[str], Examples, Array]:
    """The names of the inputs, the examples of all series, and the odds of drawing each."""
    corpus = simulated(_SEED) + [(series, weight / _REAL_REPEATS) for series, weight in real()] * _REAL_REPEATS
    by_series = Parallel(-1)(delayed(examples_of)(series, _SEED + number) for number, (series, _) in enumerate(corpus))
    counts = np.array([sum(len(part.errors) for part in parts) for _, parts in by_series])
    odds = np.repeat([weight for _, weight in corpus] / counts.clip(1), counts)
    return by_series[0][0], joined([part for _, parts in by_series for part in parts]), odds


def learn(examples: Examples, odds: Array, seed: int, rounds: int) -> dict[str, Array]:
    """The arrays of a `Network` of one net. It starts from the regression, and the quantiles of Student's t."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)  # sums in another order would give other numbers
    sample, members = examples.inputs[::7], examples.log_odds.shape[2]
    means, spreads = sample.mean(axis=0, dtype=float), sample.std(axis=0, dtype=float) + 0.05
    gaps, logits = np.log(np.diff(stdtrit(4, LEVELS[SIDE:]))), _HEAD_START * np.eye(members)[0]
    start = np.concatenate([gaps, gaps, logits, logits])
    layers = [torch.nn.Linear(*sizes) for sizes in pairwise((len(means), *_HIDDEN, len(start)))]
    with torch.no_grad():
        layers[-1].weight *= 0.1
    optimiser = torch.optim.AdamW([array for layer in layers for array in layer.parameters()], weight_decay=_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, rounds, pct_start=0.1)
    for rows in np.random.default_rng(seed).choice(len(odds), (rounds, _BATCH), p=odds / odds.sum()):
        values = _tensor(((examples.inputs[rows] - means) / spreads).clip(-LARGEST_INPUT, LARGEST_INPUT))
        values += _INPUT_NOISE * torch.randn_like(values)
        for layer in layers[:-1]:
            values = layer(values).relu()
        optimiser.zero_grad()
        _pinball_loss(layers[-1](values) + _tensor(start), *(_tensor(part[rows]) for part in examples[1:])).backward()
        torch.nn.utils.clip_grad_norm_(optimiser.param_groups[0]["params"], 1.0)
        optimiser.step()
        schedule.step()
    arrays = {"means": means, "spreads": spreads}
    for number, layer in enumerate(layers):
        arrays[f"weights {number}"] = layer.weight.detach().numpy().T[None]
        arrays[f"offsets {number}"] = layer.bias.detach().numpy()[None, None] + (start if layer is layers[-1] else 0)
    return {name: values.astype(np.float32) for name, values in arrays.items()}


def _pinball_loss(
    outputs: torch.Tensor, distances: torch.Tensor, log_odds: torch.Tensor, errors: torch.Tensor, costs: torch.Tensor
) -> torch.Tensor:
    """The mean pinball loss, in the data's units, of the quantiles that `Network` would make of these outputs."""
    logits = outputs[:, 2 * SIDE :].reshape(distances.shape) + log_odds
    medians = (logits.softmax(dim=-1) * distances).sum(dim=(1, 2))
    lower, upper = outputs[:, : 2 * SIDE].clip(*LOG_GAPS).exp().reshape(-1, 2, SIDE).cumsum(dim=-1).unbind(1)
    misses = (errors - medians)[:, None] - torch.hstack([-lower.flip(1), torch.zeros(len(lower), 1), upper])
    losses = (misses * (_tensor(LEVELS) - (misses < 0).float()) * _tensor(_LEVEL_WEIGHTS)).mean(dim=1)
    return (losses * costs.clip(max=_LARGEST_COST)).mean()


def _tensor(values: Array) -> torch.Tensor:
    return torch.from_numpy(values.astype(np.float32, copy=False))


def main() -> None:
    names, examples, odds = _all_examples()
    sources = [*(f"simulated::{kind.__name__}" for kind in KINDS), *sorted(SOURCES)]
    nets = [learn(examples, odds, _SEED + number, _ROUNDS) for number in range(_NETS)]
    arrays = nets[0] | {name: np.vstack([net[name] for net in nets]) for name in nets[0] if nets[0][name].ndim == 3}
    arrays |= {"inputs": np.array(names), "sources": np.array(sources), "fingerprint": fingerprint()}
    with atomic_path(PRIORS_FILE) as scratch, open(scratch, "wb") as file:
        np.savez_compressed(file, **arrays)  # type: ignore[arg-type]
    print(f"Wrote {PRIORS_FILE}, from {len(odds):,} examples.")


if __name__ == "__main__":
    main()
