"""The page that reproduces one of the paper's examples."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from farreg import plots
from farreg.plots._errors import PARTS as PART_STYLES
from farreg.plots._style import INK, legend_above

from .._figures import charts
from .._folder import Results
from .._page import METHOD, Page, ShownColumn, scenario_file
from .._wording.formats import fixed, percent, whole
from .asymptotic_terms import PARTS
from .scores import add_unused

Rows = Callable[..., pd.DataFrame]
_N, _K, _ALPHA = ShownColumn("n", "n", whole), ShownColumn("k", "k", whole), ShownColumn("alpha", "α", "{:.2g}".format)
_ERROR = ShownColumn("error", "Monte Carlo error", "{:.2g}".format)


def paper_page(results: Results, scenario: dict[str, str]) -> Page:
    page = Page(results, scenario_file(scenario["name"]), results.title(scenario["name"]), scenario["description"])
    rows = partial(results.rows, scenario=scenario["name"])
    for section in (_add_table, _add_parts, _add_figures, _add_older_checks):
        section(page, rows)
    add_unused(page, scenario["name"])
    return page


def _add_table(page: Page, rows: Rows) -> None:
    table = rows("paper_table")
    pe, imse = (
        table.loc[chosen, "ratio"] for chosen in (table["measure"] == "PE", table["measure"].str.startswith("IMSE"))
    )
    sentences = [
        f"Our PE is {pe.min():.2f} to {pe.max():.2f} times the paper's, "
        f"and our IMSE {imse.min():.2f} to {imse.max():.2f} times.",
        f"That is from {table['replicates'].iloc[0]} replicates; the paper has 200.",
    ]
    page.verdicts({"Reproduction": sentences})
    page.heading("The paper's table (oracle-tuned)")
    page.paragraph(
        "As in the paper, the mean is known to be zero and (k, α) is the pair with the least mean PE, "
        "which no user can know.",
        "PE is the squared error against the noise-free ρY over ten steps, per channel; its sd is that of one step.",
        "IMSE is the mean L² error of a kernel.",
    )
    columns = [
        _N,
        ShownColumn("measure", "Measure"),
        ShownColumn("ours", "Ours"),
        _ERROR,
        ShownColumn("published", "Published", "{:g}".format),
    ]
    page.table(
        table,
        [*columns, ShownColumn("ratio", "Ratio", fixed), _K, _ALPHA],
        "Published values: Niu, Zhao, Chen and Wang.",
        "paper_table",
    )


def _add_parts(page: Page, rows: Rows) -> None:
    surface, oracle = rows("paper_surface"), rows("paper_tunings", tuning="oracle")
    surface = surface.assign(total=surface[["b1", "b2", "v"]].sum(axis=1))
    page.heading("B1, B2 and V")
    # With the mean known and the settings fixed, the whole remainder is the finite-sample rest.
    oracle = oracle.assign(rest=oracle["remainder"], share=oracle["remainder"] / oracle["mspe"])
    ratios = oracle["mspe"] / (oracle["mspe"] - oracle["rest"])
    page.paragraph(
        "B1 is the bias from shrinking, B2 the bias from truncating, and V the variance. The terms are exact, but",
        "their sum is asymptotic: at the oracle settings, "
        f"the Monte Carlo MSPE is {ratios.min():.2f} to {ratios.max():.2f} times it.",
    )
    sizes = (surface["n"].min(), surface["n"].max())
    with page.figure("Oracle-tuned Tikhonov-truncation as n grows.", 3.0) as ax:
        ours = oracle[oracle["method"] == "Tikhonov-truncation"]
        plots.decomposition_bars(ours.set_index("n = " + ours["n"].astype(str)), ax=ax)
        charts.legend_below(ax)
    with page.figure(f"The three filters at n = {sizes[0]}, each oracle-tuned.", 3.0) as ax:
        plots.decomposition_bars(oracle[oracle["n"] == sizes[0]].set_index("method"), ax=ax)
        charts.legend_below(ax)
    for n in sizes:
        cells = surface[surface["n"] == n]
        best = cells.loc[cells["total"].idxmin()]
        for axis, label, along, held in (
            ("k", "Components kept, k", cells[cells["alpha"] == 0], "α = 0"),
            ("alpha", "Shrinkage α", cells[(cells["k"] == best["k"]) & (cells["alpha"] > 0)], f"k = {best['k']}"),
        ):
            with page.figure(f"The terms at n = {n} and {held}.") as ax:
                for part, dashes in zip(("b1", "b2", "v"), ("-", "--", "-"), strict=True):
                    if along[part].any():
                        ax.plot(along[axis], along[part], dashes, color=PART_STYLES[part][1], label=part.upper())
                ax.plot(along[axis], along["total"], color=INK, label="Sum")
                ax.plot(along[axis], along["expected"], "D", color=INK, markersize=3, label="Monte Carlo")
                ax.set(
                    xlabel=label, ylabel="MSPE", yscale="log", ylim=(best["total"] / 100, 2 * along["expected"].max())
                )
                ax.set(**({"xscale": "log"} if axis == "alpha" else {"xticks": range(0, 21, 5)}))
                legend_above(ax, 5)
    for n in sizes:
        caption = f"B1 + B2 + V at n = {n}, with its optimum and the cross-validated choices (clipped to the map)."
        with page.figure(caption) as ax:
            plots.error_map(surface[surface["n"] == n], rows("paper_fits", n=n), column="total", ax=ax)
    columns = [_N, METHOD, _K, _ALPHA, ShownColumn("mspe", "MSPE"), _ERROR]
    page.table(
        oracle,
        [*columns, *PARTS, ShownColumn("rest", "Finite-sample rest"), ShownColumn("share", "Rest / MSPE", percent)],
        "Oracle-tuned, with the mean known.",
        "paper_tunings",
    )
    caption = (
        "Data-tuned: cross-validated, with the mean estimated. k and α are medians. Do not rank it with the oracle."
    )
    page.table(rows("paper_tunings", tuning="data"), columns, caption, "paper_tunings")


def _add_older_checks(page: Page, rows: Rows) -> None:
    """Folders up to format 3 have these. The studies “rates” and “theorems” have taken their place."""
    columns = [
        METHOD,
        ShownColumn("tuning", "Tuning"),
        ShownColumn("slope", "Slope", fixed),
        ShownColumn("error", "Standard error", fixed),
    ]
    page.table(rows("paper_slopes"), columns, "The slope of log MSPE on log n.", "paper_slopes", True)
    checks = rows("paper_checks")
    columns = [ShownColumn(name, name.replace("_", " ")) for name in checks if name != "scenario"]
    page.table(
        checks,
        columns,
        "The limits of α, the normality of the errors, and the interval's coverage.",
        "paper_checks",
        True,
    )


def _add_figures(page: Page, rows: Rows) -> None:
    page.heading("The paper's figures")
    spectrum, kernels, steps = rows("paper_spectrum"), rows("paper_kernels"), rows("paper_steps")
    n = spectrum["n"].iloc[0]
    for draw, data, caption in (
        (plots.scree, spectrum["eigenvalue"], "The first eigenvalues of one sample"),
        (plots.cumulative_variance, spectrum["eigenvalue"], "Their share of the variance"),
        (partial(plots.error_by_k, column="pe"), rows("paper_surface", n=n), "PE of pure truncation"),
        (partial(plots.error_by_alpha, column="pe"), rows("paper_surface", n=n), "PE against α for several k"),
    ):
        with page.figure(f"{caption}, at n = {n}.", 3.0) as ax:
            draw(data, ax=ax)
    labels, n = list(kernels["kernel"].unique()), kernels["n"].iloc[0]
    shape = (len(labels), kernels["u"].nunique(), -1)
    sources = {
        "True": kernels["true"].to_numpy().reshape(shape),
        f"Estimated at n = {n}": kernels["estimated"].to_numpy().reshape(shape),
    }
    limit = float(np.abs(list(sources.values())).max())
    for source, surfaces in sources.items():
        with page.figure(
            f"{source}: the kernels.", 2.9, True, ncols=len(labels), subplot_kw={"projection": "3d"}
        ) as panels:
            for ax, label, surface in zip(panels, labels, surfaces, strict=True):
                plots.kernel_surface(surface, limit=limit, ax=ax)
                ax.set(title=label, zlabel="")
                ax.set_box_aspect(None, zoom=0.88)
                ax.tick_params(labelsize=8, pad=0)
    if (channels := steps["channel"].nunique()) > 1:
        for source, surfaces in sources.items():
            with page.figure(f"{source}: the kernels as a grid of channels.") as ax:
                plots.kernel_grid(surfaces.reshape(channels, channels, *surfaces.shape[1:]), limit=limit, ax=ax)
    for channel, own in steps.groupby("channel"):
        with page.figure(f"Ten predicted curves at n = {n}, with the paper's interval for ρY.", 3.0, wide=True) as ax:
            charts.forecast_panel(ax, own, f"Channel {channel}")
