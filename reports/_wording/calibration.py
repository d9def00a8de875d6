"""Sentences on how far the estimate of the paper's asymptotic terms can be trusted."""

import pandas as pd

from farreg._method.inference.sample import REJECTED_BELOW

from .._folder import Results
from .formats import listing

REMAINDER = ["lags", "mean", "choice", "rest"]
ESTIMATED = ["posterior", "plug-in"]  # format 1 has the second, which came without intervals
NO_INTERVAL = (
    "The series is too persistent for its length, as near a unit root, so the terms are rough and have no interval."
)
_CHECKED = {"bias": "B1 + B2", "v": "V", "total": "Sum"}


def calibration(results: Results, **where: str) -> pd.DataFrame:
    """By scenario and term: the `coverage` of the 90% intervals, and their `width` as a share of the exact sum."""
    rows = results.rows("calibration", **where)
    if rows.empty:
        return rows
    means = rows.groupby(["scenario", "term"], sort=False)[["coverage", "width", "exact", "cases"]].mean().reset_index()
    totals = means["scenario"].map(means[means["term"] == "total"].set_index("scenario")["exact"])
    return means.assign(width=means["width"] / totals, term=means["term"].map(_CHECKED))


def calibration_sentence(results: Results, **where: str) -> str:
    if not where and not (fresh := results.rows("fresh_calibration")).empty:
        return _fresh_sentence(fresh)
    rows = calibration(results, **where)
    if rows.empty:
        return "This run has no simulation that checks the estimate; the default run of farreg-suite has."
    if (rows := rows.dropna(subset="coverage")).empty:
        return NO_INTERVAL
    by_term = [rows[rows["term"] == term].set_index("scenario") for term in (_CHECKED["bias"], _CHECKED["v"])]
    rates = listing([f"{own['coverage'].mean():.0%} of the time for {own['term'].iloc[0]}" for own in by_term])
    widths = listing([f"{own['width'].median():.0%}" for own in by_term])
    count, worst = len(by_term[0]), rows[rows["term"] != _CHECKED["total"]].nsmallest(1, "coverage").iloc[0]
    place = "Here" if where else f"On this run's {count} stationary simulation{'s' * (count > 1)},"
    sentence = f"{place} the 90% intervals held the exact value {rates}, and were typically {widths} of the sum wide."
    if count > 1:
        sentence += f" The lowest rate was {worst['coverage']:.0%}, on “{results.title(worst['scenario'])}”."
    return sentence


def _fresh_sentence(rows: pd.DataFrame) -> str:
    sentences = ["The 90% intervals were checked on random processes that did not set their widths."]
    for family, own in rows.groupby("family", sort=False):
        bias, variance = (own[own["term"] == term].iloc[0] for term in ("bias", "v"))
        refused = f", and {1 - bias['given']:.0%} of series got a warning instead" if bias["given"] < 1 else ""
        rates = f"B1 + B2 {bias['coverage']:.0%} of the time and V {variance['coverage']:.0%}"
        sentences.append(f"On {bias['cases']} with a {str(family).lower()}, they held {rates}{refused}.")
    return " ".join(sentences)


def stationarity_sentence(results: Results, name: str) -> tuple[str, bool]:
    """What the test found, and whether that is a warning."""
    p_value = results.rows("series", scenario=name).get("stationarity_p", pd.Series()).min()
    if pd.isna(p_value):
        return "", False
    if p_value >= REJECTED_BELOW:
        return (
            f"The terms assume a stationary series, and a test finds no sign against that (p = {p_value:.2f}).",
            False,
        )
    return (
        f"The stationarity test rejects (p = {p_value:.3f}): the mean of this series moves. B1, B2 and V assume "
        "that it does not, so take them as a rough guide. The ranking does not rest on that assumption."
    ), True
