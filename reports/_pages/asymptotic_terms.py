"""The sections that answer "Where does the error come from?": on the overview, and for one scenario."""

import pandas as pd

from farreg import plots
from farreg.toolkit import PARTS as PART_STYLES

from .._figures import charts
from .._folder import Results
from .._page import METHOD, Page, ShownColumn
from .._wording.causes import (
    ESTIMATED,
    NO_INTERVAL,
    REJECTED_BELOW,
    REMAINDER,
    TERMS,
    calibration,
    calibration_sentence,
    largest_term,
    order_sentence,
    stationarity_sentence,
)
from .._wording.formats import percent
from .._wording.leaders import BOTH, FILTERS, leading_rows
from .._wording.sentences import filter_sentences

HEADING = "Where does the error come from?"
PARTS = [ShownColumn(term, term.upper()) for term in TERMS]
_MEANING = (
    "Shrinking the spectrum by α leaves the bias B1, cutting it after k components leaves the bias B2, and what is "
    "kept brings the variance V. A better operator could avoid these; the noise of the next curve comes on top."
)
_REMAINDER_MEANING = (
    "Their sum is asymptotic, and further parts bring it to the measured error: lags that the fit lacks, the estimated "
    "mean, choosing k and α on the series that is fitted, and the finite-sample rest. A part left of zero lowers it."
)
_BARS_UP_TO = 4  # times the best error; longer bars would flatten the others
_LEGEND_HEIGHT = 0.7


def add_overall_terms(page: Page) -> None:
    results = page.results
    real, simulated = ([s["name"] for s in results.scenarios(kind)] for kind in ("real", "simulation"))
    panels = {"Real series": _estimated(results, real), "Simulations": _exact(results, simulated)}
    panels = {title: parts for title, parts in panels.items() if not parts.empty}
    if not panels:
        return
    page.heading(HEADING)
    page.paragraph(_MEANING)
    for title, parts in panels.items():
        bars, reference = _relative(parts)
        how = "exact terms, and the other parts of the measured error" if "mspe" in parts else "estimated terms"
        with page.figure(f"{title} ({parts['scenario'].nunique()}): {how}.", _height(bars)) as ax:
            plots.decomposition_bars(bars, ax=ax)
            charts.legend_below(ax)
            ax.set(xlabel=f"Relative to {reference}", title=title)
    p_values = results.rows("series", scenario=real).get("stationarity_p", pd.Series()).dropna()
    rejected = int((p_values < REJECTED_BELOW).sum())
    page.paragraph(
        *filter_sentences(results),
        f"{FILTERS[-1]} takes the k and α with the least estimated sum, and the others cross-validate."
        if FILTERS[-1] in results.methods
        else "",
    )
    page.paragraph(
        f"The terms assume a stationary series, which a test rejects for {rejected} of the {len(p_values)} real ones."
        if rejected
        else "",
        calibration_sentence(results),
    )


def _relative(parts: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Each method's mean parts, with every scenario on the scale of one method's whole error there."""
    reference = BOTH if BOTH in set(parts["method"]) else parts["method"].iloc[0]
    wholes = parts["mspe"] if "mspe" in parts else parts[TERMS].sum(axis=1)
    scales = wholes.where((parts["method"] == reference) & (wholes > 0)).groupby(parts["scenario"]).transform("max")
    columns = [column for column in (*TERMS, *REMAINDER, "mspe") if column in parts]
    return parts[columns].div(scales, axis=0).groupby(parts["method"], sort=False).mean(), reference


def _in_filter_order(rows: pd.DataFrame) -> pd.DataFrame:
    places = {method: place for place, method in enumerate(FILTERS)}
    return rows.sort_values("method", key=lambda methods: methods.map(places), kind="stable")


def _estimated(results: Results, scenarios: list[str]) -> pd.DataFrame:
    rows = results.rows("decomposition", scenario=scenarios, source=ESTIMATED)
    return rows if rows.empty else _in_filter_order(rows).dropna(axis=1, how="all")


def _exact(results: Results, scenarios: list[str]) -> pd.DataFrame:
    rows = results.rows("decomposition", scenario=scenarios, source="exact")
    if rows.empty:
        return rows
    rows = rows.merge(results.rows("bias_variance")[["scenario", "method", "mspe"]]).dropna(axis=1, how="all")
    if "lags" in rows and (rows["lags"] <= 1e-6 * rows["mspe"]).all():
        rows = rows.drop(columns="lags")
    return _in_filter_order(rows)


def _height(bars: pd.DataFrame) -> float:
    return max(charts.rows_height(len(bars)) + _LEGEND_HEIGHT, 2.9)


def add_terms(page: Page, name: str, ranking: pd.DataFrame) -> None:
    results = page.results
    exact, estimated = _exact(results, [name]), _estimated(results, [name])
    measured = results.rows("bias_variance", scenario=name)
    if measured.empty and estimated.empty and results.rows("spectrum", scenario=name).empty:
        return
    page.heading(HEADING, "error")
    sentence, is_warning = stationarity_sentence(results, name)
    if is_warning:
        page.warning(sentence)
    page.paragraph(
        _MEANING, _REMAINDER_MEANING if "rest" in exact and len(exact) else "", "" if is_warning else sentence
    )
    if not measured.empty:
        _add_measured(page, exact, ranking[["method"]].merge(measured))
    if not estimated.empty:
        _add_estimated(page, name, estimated.merge(ranking[["method", "loss"]]), is_known=not measured.empty)


def _add_measured(page: Page, exact: pd.DataFrame, measured: pd.DataFrame) -> None:
    if not exact.empty:
        with page.figure("The paper's filters, at each replicate's own k and α.", _height(exact)) as ax:
            plots.decomposition_bars(exact.set_index("method"), ax=ax)
            charts.legend_below(ax)
    bars = leading_rows(measured[measured["mspe"] <= _BARS_UP_TO * measured["mspe"].min()])
    caption = f"Bias and variance by Monte Carlo, for the leaders within {_BARS_UP_TO} times the least error."
    with page.figure(caption, _height(bars)) as ax:
        plots.decomposition_bars(bars.set_index("method")[["bias", "variance"]], ax=ax)
        charts.legend_below(ax)
    columns = [ShownColumn(part, PART_STYLES[part][0]) for part in REMAINDER if part in exact]
    if "rest" in exact:
        exact = exact.assign(share=exact["rest"] / exact["mspe"])
    total = [ShownColumn("mspe", "MSPE"), *([ShownColumn("share", "Rest / MSPE", percent)] if "rest" in exact else [])]
    caption = "The parts add up to the measured MSPE." if columns else "The exact terms, beside the measured MSPE."
    page.table(exact, [METHOD, *PARTS, *columns, *total], caption, "decomposition")
    columns = [METHOD, ShownColumn("mspe", "MSPE"), ShownColumn("bias", "Bias²"), ShownColumn("variance", "Variance")]
    page.table(measured, columns, "Bias and variance of every method.", "bias_variance", folded=True)


def _add_estimated(page: Page, name: str, estimated: pd.DataFrame, is_known: bool) -> None:
    has_intervals, has_noise = "total_lower" in estimated, "noise" in estimated
    lacks = NO_INTERVAL if has_noise else "This older run has rough estimates, with no interval."
    estimated = estimated.assign(total=estimated[TERMS].sum(axis=1))
    columns = [METHOD, *PARTS, ShownColumn("total", "Sum")]
    if has_intervals:
        columns += [ShownColumn("total_lower", "90% from"), ShownColumn("total_upper", "to")]
    if is_known:
        checked = calibration_sentence(page.results, scenario=name) if has_intervals else lacks
        page.paragraph("On a real series the terms must be estimated.", checked)
        page.table(estimated, columns, "What a user would estimate from one replicate.", "decomposition", folded=True)
        return
    page.paragraph(
        largest_term(estimated[estimated["method"] == BOTH], f"For {BOTH}, the largest"),
        order_sentence(estimated),
    )
    page.paragraph(calibration_sentence(page.results) if has_intervals else lacks)
    caption = "The estimated terms" + (", and the 90% credible interval of their sum." if has_intervals else ".")
    with page.figure(caption, _height(estimated)) as ax:
        plots.decomposition_bars(estimated.set_index("method"), ax=ax)
        charts.legend_below(ax)
        ax.set_xlabel("Avoidable error")
    columns += [*[ShownColumn("noise", "Noise")] * has_noise, ShownColumn("loss", "Measured")]
    page.table(estimated, columns, "Means over the refits, and over the channels.", "decomposition")


def add_calibration(page: Page) -> None:
    page.paragraph(
        "On real series the terms are posterior means, as FAR.decomposition() gives them.",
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
