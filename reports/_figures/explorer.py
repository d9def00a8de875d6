"""The explorer of k and α: its data for templates/explorer.js, its still picture, and its table of marked pairs."""

from dataclasses import asdict

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from farreg import plots
from farreg._method.mspe import decompose
from farreg._support.arrays import Array
from farreg.plots._errors import PARTS
from farreg.plots._style import INK, legend_above

from .._page import Page, ShownColumn
from .._wording.formats import whole
from .._wording.terms import TERMS

_MARKERS = {"Cross-validated": "o", "Least MSPE": "s", "Oracle": "D"}
_EVERY_K_UP_TO, _LARGER_KS = 20, 14
_POWERS = np.arange(-32, 5) / 4  # of ten, for α over λ₁²


def add_explorer(page: Page, name: str) -> None:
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
        "They are exact. The oracle pair has their least sum, and the other two were chosen on the first replicate."
        if about["source"] == "exact"
        else "They are estimated from the training curves of the last fit, so the least-MSPE pair has their least sum.",
    )
    with page.within("explorer", data=_data(spectrum, marks, ks, alphas)):
        grid = pd.MultiIndex.from_product([ks[ks <= _EVERY_K_UP_TO], alphas[1::2]], names=["k", "alpha"])
        with page.figure("B1 + B2 + V over k and α. A pair beyond the map is drawn on its edge.") as ax:
            _still(ax, with_terms(grid.to_frame()), marks)
    columns = [ShownColumn("pair", "Pair"), ShownColumn("k", "k", whole), ShownColumn("alpha", "α")]
    columns += [*(ShownColumn(term, term.upper()) for term in TERMS), ShownColumn("total", "Sum")]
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
