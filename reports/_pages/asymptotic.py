"""The paper's own, asymptotic terms of its filters: exact, as a user would estimate them, and in the explorer."""

from dataclasses import asdict

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from farreg import plots
from farreg._method.mspe import decompose
from farreg._support.arrays import Array
from farreg._support.text import counted
from farreg.plots._errors import PARTS
from farreg.plots._style import INK, legend_above

from .. import _charts as charts
from .._folder import Results
from .._page import METHOD, TERM_COLUMNS, Page, ShownColumn, interval
from .._schema import TERMS
from .._standings import FILTERS
from .._text import listing, number, share, whole

_MEANING = (
    "The paper's terms belong to filters, and take the eigenfunctions and the mean as known. Their sum is asymptotic, "
    "and further parts bring it to the measured error: lags that the fit lacks, the estimated mean, choosing k and α "
    "on the series that is fitted, and the finite-sample rest. A part left of zero lowers it."
)
_NO_INTERVAL = (
    "The series is too persistent for its length, as near a unit root, so the terms are rough and have no interval."
)
_CHECKED = {"bias": "B1 + B2", "v": "V", "total": "Sum"}
_MARKERS = {"Cross-validated": "o", "Least MSPE": "s", "Oracle": "D"}
_EVERY_K_UP_TO, _LARGER_KS = 20, 14
_POWERS = np.arange(-32, 5) / 4  # of ten, for α over λ₁²


def add_asymptotic_terms(page: Page, name: str, ranking: pd.DataFrame) -> None:
    rows = page.results.rows("decomposition", scenario=name)
    order = {method: index for index, method in enumerate(FILTERS)}
    rows = rows.sort_values("method", key=lambda methods: methods.map(order), kind="stable")
    exact = rows[rows["source"] == "exact"].merge(ranking[["method", "loss"]].rename(columns={"loss": "mspe"}))
    with page.within("fold", title="The paper's asymptotic terms"):
        if not exact.empty:
            _add_exact(page, exact.dropna(axis=1, how="all"))
        if not (estimated := rows[rows["source"] == "posterior"]).empty:
            _add_estimated(page, estimated, name, None if exact.empty else name)


def _unlike_measured(page: Page, name: str) -> str:
    if page.results.rows("terms", scenario=name).empty:
        return ""
    return "These terms differ from those measured above, which include the cost of tuning and of estimated components."


def _add_exact(page: Page, exact: pd.DataFrame) -> None:
    if "lags" in exact and (exact["lags"] <= 1e-6 * exact["mspe"]).all():
        exact = exact.drop(columns="lags")
    columns = [ShownColumn(part, PARTS[part][0]) for part in ("lags", "mean", "choice", "rest") if part in exact]
    page.paragraph(_MEANING if columns else "")
    height = max(charts.rows_height(len(exact)) + 0.7, 2.9)
    with page.figure("The exact terms at each replicate's own k and α.", height) as ax:
        plots.decomposition_bars(exact.set_index("method"), ax=ax)
        charts.legend_below(ax)
    caption = "The measured error, and the parts that add up to it." if columns else "The exact terms."
    page.table(exact, [METHOD, ShownColumn("mspe", "Measured"), *TERM_COLUMNS, *columns], caption, "decomposition")


def _add_estimated(page: Page, estimated: pd.DataFrame, name: str, simulation: str | None) -> None:
    columns, checked = [METHOD, *TERM_COLUMNS, ShownColumn("total", "Sum")], _NO_INTERVAL
    if estimated["total_lower"].notna().any():
        columns.append(interval(number, "total_", "90% interval"))
        checked = _calibration_sentence(page.results, simulation)
    page.paragraph(
        "FAR.decomposition() estimates the paper's terms from one series.",
        _unlike_measured(page, name),
        checked,
    )
    caption = f"Its estimates, as means over the {'replicates' if simulation else 'refits'} and the channels."
    page.table(estimated.assign(total=estimated[TERMS].sum(axis=1)), columns, caption, "decomposition")


def add_calibration(page: Page) -> None:
    """How far the estimates can be trusted."""
    checked = _calibration_sentence(page.results, None)
    page.paragraph("FAR.decomposition() estimates the paper's asymptotic terms from one series.", checked)
    if (rows := _calibration(page.results, None)).empty:
        return
    table = rows.pivot(index="scenario", columns="term", values=["coverage", "width"])
    titles = {"coverage": "{} held", "width": "{} width"}
    table.columns = pd.Index([titles[measure].format(term) for measure, term in table.columns.tolist()])
    columns = [ShownColumn("scenario", "Scenario"), *(ShownColumn(title, title, share) for title in table.columns)]
    caption = (
        "How often the 90% interval held the exact value, and its width as a share of the exact sum. These "
        "simulations set the widths."
    )
    page.table(table.loc[rows["scenario"].unique()].reset_index(), columns, caption, "calibration")


def _calibration(results: Results, simulation: str | None) -> pd.DataFrame:
    """By scenario and term: the `coverage` of the 90% intervals, and their `width` as a share of the exact sum."""
    rows = results.rows("calibration", scenario=simulation) if simulation else results.rows("calibration")
    means = rows.groupby(["scenario", "term"], sort=False)[["coverage", "width", "exact", "cases"]].mean().reset_index()
    totals = means["scenario"].map(means[means["term"] == "total"].set_index("scenario")["exact"])
    return means.assign(width=means["width"] / totals, term=means["term"].map(_CHECKED))


def _calibration_sentence(results: Results, simulation: str | None) -> str:
    if not simulation and not (fresh := results.rows("fresh_calibration")).empty:
        return _fresh_sentence(fresh)
    if (rows := _calibration(results, simulation)).empty:
        return "This run has no simulation that checks the estimate; the default run of farreg-suite has."
    if (rows := rows.dropna(subset="coverage")).empty:
        return _NO_INTERVAL
    by_term = [rows[rows["term"] == term].set_index("scenario") for term in (_CHECKED["bias"], _CHECKED["v"])]
    rates = listing([f"{term['coverage'].mean():.0%} of the time for {term['term'].iloc[0]}" for term in by_term])
    widths = listing([f"{term['width'].median():.0%}" for term in by_term])
    count, worst = len(by_term[0]), rows[rows["term"] != _CHECKED["total"]].nsmallest(1, "coverage").iloc[0]
    where = "Here" if simulation else f"On this run's {counted(count, 'stationary simulation')},"
    sentence = f"{where} the 90% intervals held the exact value {rates}, and were typically {widths} of the sum wide."
    if count > 1:
        sentence += f" The lowest rate was {worst['coverage']:.0%}, on “{results.title(worst['scenario'])}”."
    return sentence


def _fresh_sentence(rows: pd.DataFrame) -> str:
    sentences = ["The 90% intervals were checked on random processes that did not set their widths."]
    for family, checks in rows.groupby("family", sort=False):
        bias, variance = (checks[checks["term"] == term].iloc[0] for term in ("bias", "v"))
        refused = f", and {1 - bias['given']:.0%} of series got a warning instead" if bias["given"] < 1 else ""
        rates = f"B1 + B2 {bias['coverage']:.0%} of the time and V {variance['coverage']:.0%}"
        sentences.append(f"On {bias['cases']} with a {str(family).lower()}, they held {rates}{refused}.")
    return " ".join(sentences)


def add_explorer(page: Page, name: str) -> None:
    """The explorer of k and α: its data for templates/explorer.js, its still picture, and its table."""
    spectrum, marks = (page.results.rows(table, scenario=name) for table in ("spectrum", "marked_pairs"))
    if spectrum.empty:
        return
    about, values = marks.iloc[0], spectrum["eigenvalue"].to_numpy()
    marks = marks.assign(k=marks["k"].clip(1, len(values)))
    ks, alphas = _ks(len(values), marks["k"]), _alphas(values[0], marks["alpha"])

    def with_terms(pairs: pd.DataFrame) -> pd.DataFrame:
        known = (values, spectrum["signal"].to_numpy() / values, about["noise_variance"], about["n"])
        terms = pd.DataFrame(asdict(decompose(*known, *pair)) for pair in zip(pairs["k"], pairs["alpha"], strict=True))
        return pairs.reset_index(drop=True).join(terms).assign(total=terms.sum(axis=1))

    page.heading("Explore k and α", "explorer")
    page.paragraph(
        f"The paper's asymptotic terms of a fit to {about['n']} curves at order {about['order']},",
        "as means over the channels.",
        "They are exact. The oracle pair has their least sum, and is not the oracle's tuning, which picks a pair "
        "for each series. The other two were chosen on the first replicate."
        if about["source"] == "exact"
        else "They are estimated from the training curves of the last fit, so the least-MSPE pair has their least sum. "
        "So they are not the means over all refits that “The paper's asymptotic terms” has.",
        _unlike_measured(page, name),
    )
    with page.within("explorer", data=_data(spectrum, marks, ks, alphas)):
        grid = pd.MultiIndex.from_product([ks[ks <= _EVERY_K_UP_TO], alphas[1::2]], names=["k", "alpha"])
        with page.figure("B1 + B2 + V over k and α. A pair beyond the map is drawn on its edge.") as ax:
            _still(ax, with_terms(grid.to_frame()), marks)
    columns = [ShownColumn("pair", "Pair"), ShownColumn("k", "k", whole), ShownColumn("alpha", "α")]
    columns += [*TERM_COLUMNS, ShownColumn("total", "Sum")]
    page.table(with_terms(marks), columns, "The marked pairs.", "marked_pairs")


def _ks(components: int, marked: pd.Series) -> Array:
    larger = np.geomspace(_EVERY_K_UP_TO, components, _LARGER_KS).round()
    return np.unique(np.concatenate([np.arange(1, _EVERY_K_UP_TO), larger, marked]).clip(1, components)).astype(int)


def _alphas(largest_eigenvalue: float, marked: pd.Series) -> Array:
    """Zero, the marked values, and a grid that is widened to hold them."""
    scale, positive = largest_eigenvalue**2, marked[marked > 0].to_numpy()
    lowest = np.log10(positive / scale).min(initial=0) - 1
    grid = scale * 10 ** np.union1d(_POWERS, np.arange(np.floor(4 * lowest), 0) / 4)
    is_new = ~np.isclose(grid[:, None], positive, rtol=0.05, atol=0).any(axis=1)
    return np.unique(np.concatenate([[0], grid[is_new], positive]))


def _data(spectrum: pd.DataFrame, marks: pd.DataFrame, ks: Array, alphas: Array) -> dict[str, object]:
    return {
        **{f"{column}s": spectrum[column].tolist() for column in ("eigenvalue", "signal")},
        "kept": spectrum["kept"].tolist(),
        "unitVariance": float(marks["noise_variance"].iloc[0] / marks["n"].iloc[0]),
        "ks": ks.tolist(),
        "alphas": alphas.tolist(),
        "marks": marks[["pair", "k", "alpha"]].to_dict("records"),
        "colours": {**{term: PARTS[term][1] for term in TERMS}, "total": INK},
    }


def _still(ax: Axes, surface: pd.DataFrame, marks: pd.DataFrame) -> None:
    plots.error_map(surface, column="total", ax=ax)
    ax.collections[-1].remove()  # the least of this coarse grid, which the marks make needless
    ax.figure.axes[-1].set_ylabel("B1 + B2 + V")
    for mark in marks.to_dict("records"):
        power = np.log10(np.clip(mark["alpha"], surface["alpha"].min(), surface["alpha"].max()))
        style = {"marker": _MARKERS.get(mark["pair"], "P"), "label": mark["pair"], "clip_on": False}
        ax.plot(power, min(mark["k"], surface["k"].max()), linestyle="", color="white", markeredgecolor=INK, **style)
    legend_above(ax)
