"""What the tests of a real series' order and mean found."""

import pandas as pd

from farreg._method.inference.sample import REJECTED_BELOW


def order_sentence(lags: pd.DataFrame) -> str:
    """`lags` has a row for each lag that was tested, in turn."""
    if lags.empty:
        return ""
    last, p_value = int(lags["lag"].iloc[-1]), lags["p_value"].iloc[-1]
    if p_value < REJECTED_BELOW:
        return f"Every lag that was tested helps to forecast, so the order is at least {last}."
    if last == 1:
        return f"The tests support order 0: there is no sign that the last curve helps to forecast (p = {p_value:.2f})."
    return (
        f"The tests support order {last - 1}: each lag up to that helps to forecast, and there is no sign that "
        f"lag {last} does (p = {p_value:.2f})."
    )


def change_sentence(changes: pd.DataFrame) -> str:
    if changes.empty:
        return ""
    change = changes.iloc[0]
    if change["p_value"] >= REJECTED_BELOW:
        return f"There is no sign of a change in the mean (p = {change['p_value']:.2f})."
    return (
        f"The mean changes (p = {change['p_value']:.3f}). If that is one step and no trend, the first curve after it "
        f"is most likely {change['time']}, with a 90% interval from {change['earliest']} to {change['latest']}."
    )
