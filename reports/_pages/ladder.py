"""The ladder from Tikhonov-truncation about a fixed mean to `AutoFAR`, for one series."""

import numpy as np
import pandas as pd

from .._figures import charts
from .._page import Page, ShownColumn, interval
from .._wording.formats import listing, number
from .._wording.leaders import BOTH
from .._wording.terms import TERMS

_MEANING = (
    "The first rung is Tikhonov-truncation about one fixed mean, and each further rung gives it one more thing. The "
    "last is AutoFAR, with a centre and a blend of its own."
)


def add_ladder(page: Page, name: str) -> None:
    if (rows := page.results.rows("ladder", scenario=name)).empty or not (rows["loss"] > 0).all():
        return
    rungs = rows["rung"]
    page.heading(
        "What does AutoFAR's gain come from?"
        if rows["loss"].iloc[-1] < rows["loss"].iloc[0]
        else "From Tikhonov-truncation to AutoFAR",
        "ladder",
    )
    own = page.results.rows("ranking", scenario=name, method=BOTH)["loss"].max()
    ranked = rungs[np.isclose(rows["loss"], own, rtol=1e-6, atol=0)].head(1)
    page.paragraph(_MEANING, *(f"The ranking's Tikhonov-truncation is the rung “{rung}”." for rung in ranked))
    page.paragraph(_steps_sentence(rows.set_index("rung")["loss"]))
    with page.figure("Each rung's measured error, with its 95% interval.", 1.0 + 0.3 * len(rows)) as ax:
        charts.intervals(page, ax, rungs, rows["loss"], rows["loss_lower"], rows["loss_upper"])
        ax.set_xlabel("Mean squared error")
        ax.locator_params(axis="x", nbins=4)
    columns = [ShownColumn("rung", "Rung"), ShownColumn("loss", "Measured"), interval(number, "loss_")]
    caption = "Each rung's measured error."
    if page.results.manifest["format_version"] < 4:
        columns += [ShownColumn("noise", "Noise"), *(ShownColumn(term, term.upper()) for term in TERMS)]
        caption += " The other columns are estimates from the training curves, and need not add up to it."
    page.table(rows, columns, caption, "ladder")


def _steps_sentence(losses: pd.Series) -> str:
    steps = [
        ("nowhere" if abs(change) < 0.005 else f"{abs(change):.0%} {'down' if change < 0 else 'up'}")
        + f" with {str(rung).removeprefix('With ')}"
        for rung, change in (losses / losses.shift() - 1).dropna().items()
    ]
    return f"Rung by rung, the measured error goes {listing(steps)}."
