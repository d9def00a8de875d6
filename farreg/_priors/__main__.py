"""Learns the network and writes it over the package's own. It needs the `priors` extra, and a few minutes."""

import numpy as np
from joblib import Parallel, delayed

from farreg._forecasting.auto.network import FILE
from farreg._priors.examples import Examples, examples_of, fingerprint, joined
from farreg._priors.open_data import SOURCES, real
from farreg._priors.simulations import KINDS, simulated
from farreg._support.arrays import Array
from farreg._support.files import atomic_path

SEED, _ROUNDS = 0, 20_000
_REAL_REPEATS = 2  # real series are few, so each is cut more often


def gathered() -> tuple[list[str], Examples, Array]:
    """The names of the inputs, the examples of all series, and the odds of drawing each."""
    corpus = simulated(SEED) + [(series, weight / _REAL_REPEATS) for series, weight in real()] * _REAL_REPEATS
    found = Parallel(-1)(delayed(examples_of)(series, SEED + number) for number, (series, _) in enumerate(corpus))
    counts = np.array([sum(len(part.errors) for part in parts) for _, parts in found])
    odds = np.repeat([weight for _, weight in corpus] / counts.clip(1), counts)
    return found[0][0], joined([part for _, parts in found for part in parts]), odds


def main() -> None:
    from farreg._priors.learning import learn

    names, examples, odds = gathered()
    sources = [*(f"simulated::{kind.__name__}" for kind in KINDS), *sorted(SOURCES)]
    arrays = learn(examples, odds, SEED, _ROUNDS) | {"inputs": np.array(names), "sources": np.array(sources)}
    arrays["fingerprint"] = fingerprint()
    with atomic_path(FILE) as scratch, open(scratch, "wb") as file:
        np.savez_compressed(file, **arrays)  # type: ignore[arg-type]
    print(f"Wrote {FILE}, from {len(odds):,} examples.")


if __name__ == "__main__":
    main()
