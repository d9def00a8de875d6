"""The ladder from the paper's estimator to `AutoFAR`, for one series or as a mean of several."""

from .._figures import charts
from .._page import Page, ShownColumn
from .._wording.formats import fixed, number
from .._wording.ladders import PARTS, disagreements, mean_ladder, step_sentences

_MEANING = (
    "The first rung is the paper's estimator, Tikhonov-truncation, about a fixed mean. Each "
    "further rung gives the same "
    "estimator one more thing. The last is AutoFAR: its terms are those of its operator, and "
    "its measured error is that "
    "of its whole blend."
)


def add_ladder(page: Page, scenarios: list[str]) -> None:
    if (ladder := mean_ladder(page.results, scenarios)).empty:
        return
    rows = page.results.rows("ladder", scenario=scenarios)
    page.heading("What does the gain come from?", "ladder")
    page.paragraph(_MEANING)
    page.paragraph(*step_sentences(ladder))
    if len(scenarios) == 1:
        if found := disagreements(rows):
            page.warning(" ".join(found))
        ladder, text = rows.set_index("rung"), number
        with page.figure("Estimated parts, and the measured error with its 95% interval.", 3.0) as ax:
            charts.ladder_bars(ax, ladder)
            ax.set_xlabel("Mean squared error")
        caption = "Means over the refits. The estimate is the noise, B1, B2 and V together."
    else:
        count = sum(bool(disagreements(own)) for _, own in rows.groupby("scenario"))
        page.paragraph(
            f"The estimated and the measured error disagree on {count} of the series, as their pages say." * bool(count)
        )
        caption, text = (
            f"Shares of the first rung's measured error, as geometric means over {rows['scenario'].nunique()} series.",
            fixed,
        )
    columns = [ShownColumn(part, "Noise" if part == "noise" else part.upper(), text) for part in PARTS]
    columns += [ShownColumn("estimate", "Estimate", text), ShownColumn("loss", "Measured", text)]
    table = ladder.assign(estimate=ladder[PARTS].sum(axis=1, min_count=1)).reset_index(names="rung")
    page.table(table, [ShownColumn("rung", "Rung"), *columns], caption, "ladder")
