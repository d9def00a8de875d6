"""Learns both networks and writes them over the package's own. It needs the `data` extra, and a few minutes."""

from dataclasses import asdict

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import stdtrit

from farreg._auto.stages import priors
from farreg._auto.stages.frequencies import BANDS
from farreg._auto.stages.spread import LEVELS, SIDE
from farreg._priors.examples import Examples, Take, examples_of, for_spread, for_weights
from farreg._priors.learning import learn, spread_loss, weights_loss
from farreg._priors.open_data import real
from farreg._priors.simulations import simulated
from farreg._support.files import atomic_path
from farreg._support.types import Array

Corpus = list[tuple[pd.DataFrame, float]]
Networks = dict[str, priors.Network]
_REAL_REPEATS = 2  # real series are few, so each is cut more often


def gathered(corpus: Corpus, take: Take, networks: Networks) -> tuple[Examples, Array]:
    """The examples of all series, and the odds of drawing each."""
    calls = (delayed(_examples_with)(networks, series, take, seed) for seed, (series, _) in enumerate(corpus))
    found = [(parts, weight) for parts, (_, weight) in zip(Parallel(-1)(calls), corpus, strict=True) if parts]
    odds = np.concatenate([np.full(len(parts[0]), weight / len(parts[0])) for parts, weight in found])
    return tuple(map(np.concatenate, zip(*(parts for parts, _ in found), strict=True))), odds


def _examples_with(networks: Networks, series: pd.DataFrame, take: Take, seed: int) -> Examples:
    priors.LOADED.update(networks)
    return examples_of(series, take, seed)


def weights_network(examples: Examples, odds: Array) -> priors.Network:
    offsets = np.zeros(BANDS * (examples[1].shape[1] - 1))
    return learn(examples, odds, weights_loss, offsets, hidden=32, noise=0.8, unit=0.2, rounds=10000)


def spread_network(examples: Examples, odds: Array) -> priors.Network:
    """It starts from the blend alone, and the quantiles of Student's t."""
    gaps = np.log(np.diff(stdtrit(4, LEVELS[SIDE:])))
    offsets = np.concatenate([4 * np.eye(examples[1].shape[1])[0], gaps, gaps])
    return learn(examples, odds, spread_loss, offsets, hidden=24, noise=0.5, unit=1.0, rounds=12000)


def write(networks: Networks) -> None:
    arrays = {
        f"{name}.{key}": part.astype("f4") for name, each in networks.items() for key, part in asdict(each).items()
    }
    with atomic_path(priors.FILE) as scratch, open(scratch, "wb") as file:
        np.savez_compressed(file, **arrays)


def full_corpus() -> Corpus:
    return simulated() + [(series, weight / _REAL_REPEATS) for series, weight in real()] * _REAL_REPEATS


def main() -> None:
    corpus = full_corpus()
    networks = {"weights": weights_network(*gathered(corpus, for_weights, {}))}
    networks["spread"] = spread_network(*gathered(corpus, for_spread, networks))
    write(networks)
    print(f"Wrote {priors.FILE}, from {len(corpus)} series.")


if __name__ == "__main__":
    main()
