"""What the ladder says: where the gain came from, what no tuning can touch, and where estimate and test disagree."""

from graphlib import TopologicalSorter
from itertools import pairwise

import numpy as np
import pandas as pd

from .._folder import Results
from .formats import listing
from .outcomes import is_tie

PARTS = ["noise", "b1", "b2", "v"]
_NOTABLE = 1.1  # an estimate within this factor of the measured error agrees with it, however narrow the interval


def mean_ladder(results: Results, scenarios: list[str]) -> pd.DataFrame:
    """By rung, as shares of the first rung's measured error. Over several series they are geometric means.

    A series that lacks a rung, as one without a season does, stays on the one before.
    """
    rows = results.rows("ladder", scenario=scenarios)
    ladders = [] if rows.empty else [own.set_index("rung") for _, own in rows.groupby("scenario", sort=False)]
    ladders = [own[[*PARTS, "loss"]] / own["loss"].iloc[0] for own in ladders if (own["loss"] > 0).all()]
    if not ladders:
        return pd.DataFrame()
    order = TopologicalSorter[str]()
    for lower, higher in (pair for own in ladders for pair in pairwise(own.index)):
        order.add(higher, lower)
    rungs = list(order.static_order())
    every = pd.concat(own.reindex(rungs).ffill() for own in ladders)
    wholes = every[PARTS].sum(axis=1).replace(0, np.nan)
    shares = every[PARTS].div(wholes, axis=0).groupby(level=0, sort=False).mean()
    means = np.exp(np.log(every[["loss"]].assign(whole=wholes)).groupby(level=0, sort=False).mean())
    return shares.mul(means["whole"], axis=0).assign(loss=means["loss"])


def _source(rung: str) -> str:
    return rung.removeprefix("With ") if rung.startswith("With ") else "its own centre and blend"


def gain_sentences(ladder: pd.DataFrame, rope: float) -> list[str]:
    if ladder.empty:
        return []
    last, ratio = ladder.index[-1], ladder["loss"].iloc[-1]
    gain = f"{last} has {abs(ratio - 1):.0%} {'less' if ratio < 1 else 'more'} error than the paper's estimator"
    if is_tie(ratio, rope):
        gain = f"{last} ties with the paper's estimator"
    elif ratio < 1:
        gain += f", chiefly from {_source(str(np.log(ladder['loss']).diff().idxmin()))}"
    noise = ladder["noise"].iloc[0] / ladder[PARTS].iloc[0].sum()
    untouched = f"Noise, which no k or α can touch, is an estimated {noise:.0%} of that estimator's."
    return [f"{gain}.", "" if pd.isna(noise) else untouched]


def step_sentences(ladder: pd.DataFrame) -> list[str]:
    changes = (ladder["loss"] / ladder["loss"].shift() - 1).dropna()
    steps = [f"{_moves(change)} with {_source(rung).replace('its', f'{rung}’s')}" for rung, change in changes.items()]
    noises = (ladder["noise"] / ladder[PARTS].sum(axis=1)).iloc[[0, -1]]
    noise = (
        "Noise, which no tuning of k and α can touch, is an estimated {:.0%} of the first rung's error, "
        "and {:.0%} of the last's."
    )
    return [
        f"Rung by rung, the measured error goes {listing(steps)}.",
        noise.format(*noises) if noises.notna().all() else "",
    ]


def _moves(change: float) -> str:
    return "nowhere" if abs(change) < 0.005 else f"{abs(change):.0%} {'down' if change < 0 else 'up'}"


def disagreements(rows: pd.DataFrame) -> list[str]:
    """From one series' stored ladder."""
    estimated, last = rows[PARTS].sum(axis=1, min_count=1), rows["rung"].iloc[-1]
    low = list(rows.loc[estimated < np.minimum(rows["loss_lower"], rows["loss"] / _NOTABLE), "rung"])
    high = list(rows.loc[estimated > np.maximum(rows["loss_upper"], rows["loss"] * _NOTABLE), "rung"])
    sentences = []
    if low:
        sentences.append(
            f"The estimated and the measured error disagree at {_quoted(low)}: the test found more. The estimate is "
            "for the training curves, so it misses a mean that moves or a harder spell, and on "
            "few curves it takes some "
            "noise for signal."
        )
    if high:
        why = f"{last}'s terms are those of its operator alone, which its blend can beat. " * (last in high)
        sentences.append(
            f"The estimated and the measured error disagree at {_quoted(high)}: the test found less. {why}The test "
            "curves may also be calmer than those before."
        )
    if estimated.notna().all() and rows["loss"][estimated.idxmin()] > _NOTABLE * rows["loss"].min():
        least, best = rows["rung"][[estimated.idxmin(), rows["loss"].idxmin()]]
        order = f"the least estimate is at “{least}”, and the least error at “{best}”."
        sentences.append(
            f"They also differ in order: {order}"
            if sentences
            else f"The estimated and the measured error disagree on the order: {order} The estimate is of one operator "
            "on the training curves, so it sees neither a later drift nor the gain of a blend."
        )
    return [*sentences, "Go by the measured error."] if sentences else []


def _quoted(rungs: list[str]) -> str:
    return listing([f"“{rung}”" for rung in rungs])
