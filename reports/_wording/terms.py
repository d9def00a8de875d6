"""What the measured terms say, for one scenario or as a summary of several."""

import pandas as pd

from .._folder import Results
from .contest import Contest
from .formats import listing

TERMS = ["b1", "b2", "v"]
PARTS = ["noise", *TERMS, "remainder"]
MEANING = (
    "B1 is the bias of what a method keeps, as from shrinking it. B2 is the bias from what it cannot read of the lags, "
    "or write into a forecast, as from truncating. V is the variance."
)
TWIN = (
    "A real series' terms are measured on its twin, a known linear process fitted to its training curves; the "
    "remainder is the measured error less the twin's noise and terms."
)
_LARGE_REMAINDER = 0.2  # of the measured error
_NAMES = {"b1": "B1", "b2": "B2", "v": "V", "noise": "noise", "remainder": "remainder"}


def contest_terms(results: Results, contest: Contest) -> pd.DataFrame:
    """By method: the parts of its `loss`, which is a multiple of that of the method at the centre.

    The loss is the verdict's own typical ratio. Over several scenarios, the terms divide by their mean shares, and
    for real series the noise and the sum of the terms are medians.
    """
    losses = pd.concat([pd.Series({contest.method: 1.0}), 1 / contest.pairs.set_index("other")["ratio"]])
    rows = results.rows("terms", scenario=contest.scenarios, method=list(losses.index))
    if rows.empty:
        return rows
    units = results.rows("ranking", method=contest.method).set_index("scenario")["loss"]
    sizes = rows[["noise", "mspe"]].div(rows["scenario"].map(units), axis=0).groupby(rows["method"]).median()
    shares = rows[TERMS].div(rows["mspe"], axis=0).groupby(rows["method"]).mean().fillna(0)
    losses = losses[losses.index.isin(shares.index)]
    if not has_twins(rows):
        return shares.mul(losses, axis=0).loc[losses.index].assign(loss=losses)
    parts = shares.mul(sizes["mspe"], axis=0).assign(noise=sizes["noise"]).loc[losses.index]
    return parts.assign(remainder=losses - parts.sum(axis=1), loss=losses)


def has_twins(rows: pd.DataFrame) -> bool:
    return "source" in rows and bool((rows["source"] == "twin").any())


def shares_sentence(parts: pd.DataFrame, contest: Contest) -> str:
    """Of the very bar that is drawn."""
    own = parts.loc[contest.method]
    shares = [f"{own[part] / own['loss']:.0%} {_NAMES[part]}".replace("-", "−") for part in PARTS if part in own]
    medians = " The noise and the terms are medians over the series, and that remainder is what those leave."
    return f"{contest.method}'s error is {listing(shares)}." + medians * ("noise" in own and len(contest.scenarios) > 1)


def remainder_warning(results: Results, scenarios: list[str], method: str) -> str:
    rows = results.rows("terms", scenario=scenarios, method=method)
    if not has_twins(rows):
        return ""
    shares = rows["remainder"] / rows["loss"]
    if not (count := int((shares.abs() > _LARGE_REMAINDER).sum())):
        return ""
    if len(rows) > 1:
        size = f"over {_LARGE_REMAINDER:.0%} of {method}'s measured error on {count} of the {len(rows)} real series"
        return f"The remainder is {size}. There the twin is a poor likeness, and its terms are a rough guide."
    why = "a moving mean, a nonlinear pattern or a harder spell" if shares.iloc[0] > 0 else "a trend or a calmer spell"
    return (
        f"The remainder is large: {shares.iloc[0]:.0%} of {method}'s measured error. ".replace(
            "is large: -", "is large: −"
        )
        + f"The twin is linear and stationary, and misses such things as {why}. Its terms are a rough guide here. "
        "The ranking does not rest on them."
    )


def twin_accuracy_sentence(results: Results) -> str:
    if (rows := results.rows("twin_accuracy")).empty:
        return ""
    return (
        f"On {rows['cases'].max()} random linear processes, a twin's B1 + B2 + V was typically "
        f"{rows['mspe'].median():.0%} from the true sum, and {rows['ratio'].median():.2f} times it."
    )
