"""The paper's own, asymptotic terms of its filters: exact with their remainders, and as a user would estimate them."""

import pandas as pd

from farreg import plots
from farreg.plots._errors import PARTS as PART_STYLES

from .._figures import charts
from .._page import METHOD, Page, ShownColumn, interval
from .._wording.calibration import ESTIMATED, NO_INTERVAL, REMAINDER, calibration, calibration_sentence
from .._wording.formats import number
from .._wording.leaders import FILTERS
from .._wording.terms import TERMS

PARTS = [ShownColumn(term, term.upper()) for term in TERMS]
_MEANING = (
    "The paper's terms belong to filters, and take the eigenfunctions and the mean as known. Their sum is asymptotic, "
    "and further parts bring it to the measured error: lags that the fit lacks, the estimated mean, choosing k and α "
    "on the series that is fitted, and the finite-sample rest. A part left of zero lowers it."
)


def add_asymptotic_terms(page: Page, name: str, ranking: pd.DataFrame) -> None:
    results, losses = page.results, ranking[["method", "loss"]].rename(columns={"loss": "mspe"})
    exact, estimated = (results.rows("decomposition", scenario=name, source=kind) for kind in ("exact", ESTIMATED))
    with page.within("fold", title="The paper's asymptotic terms"):
        if not exact.empty:
            _add_exact(page, _in_filter_order(exact.merge(losses)).dropna(axis=1, how="all"))
        if not estimated.empty:
            _add_estimated(page, name, _in_filter_order(estimated).dropna(axis=1, how="all"), not exact.empty)
    columns = [METHOD, ShownColumn("mspe", "MSPE"), ShownColumn("bias", "Bias²"), ShownColumn("variance", "Variance")]
    # Folders up to format 3 have this in place of the terms of every method.
    page.table(results.rows("bias_variance", scenario=name), columns, "Bias and variance.", "bias_variance")


def _in_filter_order(rows: pd.DataFrame) -> pd.DataFrame:
    places = {method: place for place, method in enumerate(FILTERS)}
    return rows.sort_values("method", key=lambda methods: methods.map(places), kind="stable")


def _add_exact(page: Page, exact: pd.DataFrame) -> None:
    if "lags" in exact and (exact["lags"] <= 1e-6 * exact["mspe"]).all():
        exact = exact.drop(columns="lags")
    page.paragraph(_MEANING * ("rest" in exact))
    height = max(charts.rows_height(len(exact)) + 0.7, 2.9)
    with page.figure("The exact terms at each replicate's own k and α.", height) as ax:
        plots.decomposition_bars(exact.set_index("method"), ax=ax)
        charts.legend_below(ax)
    columns = [ShownColumn(part, PART_STYLES[part][0]) for part in REMAINDER if part in exact]
    caption = "The measured error, and the parts that add up to it." if columns else "The exact terms."
    page.table(exact, [METHOD, ShownColumn("mspe", "Measured"), *PARTS, *columns], caption, "decomposition")


def _add_estimated(page: Page, name: str, estimated: pd.DataFrame, is_known: bool) -> None:
    has_intervals, has_noise = "total_lower" in estimated, "noise" in estimated
    lacks = NO_INTERVAL if has_noise else "This older run has rough estimates, with no interval."
    checked = calibration_sentence(page.results, **{"scenario": name} if is_known else {})
    page.paragraph(
        "FAR.decomposition() estimates the paper's terms from one series.", checked if has_intervals else lacks
    )
    columns = [
        METHOD,
        *PARTS,
        ShownColumn("total", "Sum"),
        *[interval(number, "total_", "90% interval")] * has_intervals,
    ]
    caption = f"Its estimates, as means over the {'replicates' if is_known else 'refits'} and the channels."
    page.table(estimated.assign(total=estimated[TERMS].sum(axis=1)), columns, caption, "decomposition")


def add_calibration(page: Page) -> None:
    page.paragraph(
        "FAR.decomposition() estimates the paper's asymptotic terms from one series.",
        calibration_sentence(page.results),
    )
    rows = calibration(page.results)
    if not rows.empty:
        table = rows.pivot(index="scenario", columns="term", values=["coverage", "width"])
        titles = {"coverage": "{} held", "width": "{} width"}
        table.columns = pd.Index([titles[measure].format(term) for measure, term in table.columns.tolist()])
        columns = [
            ShownColumn("scenario", "Scenario"),
            *(ShownColumn(title, title, "{:.0%}".format) for title in table),
        ]
        caption = (
            "How often the 90% interval held the exact value, and its width as a share of the exact sum. These "
            "simulations set the widths."
        )
        page.table(table.loc[rows["scenario"].unique()].reset_index(), columns, caption, "calibration")
