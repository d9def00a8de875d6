"""The page that reproduces one of the paper's examples."""

from functools import partial

import numpy as np

from farreg import plots
from farreg.plots._style import INK, legend_above

from .. import _charts as charts
from .._folder import PAPER_METHOD
from .._page import METHOD, TERM_COLUMNS, Page, ShownColumn
from .._schema import TERMS
from .._text import fixed, percent, whole
from .sections import add_unused

_N, _K, _ALPHA = ShownColumn("n", "n", whole), ShownColumn("k", "k", whole), ShownColumn("alpha", "α", "{:.2g}".format)
_ERROR = ShownColumn("error", "Monte Carlo error", "{:.2g}".format)


def paper_page(page: Page) -> None:
    _add_table(page)
    _add_terms(page)
    _add_figures(page)
    add_unused(page)


def _add_table(page: Page) -> None:
    table = page.rows("paper_table")
    pe, imse = table["ratio"][table["measure"] == "PE"], table["ratio"][table["measure"].str.startswith("IMSE")]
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
    columns = [_N, ShownColumn("measure", "Measure"), ShownColumn("ours", "Ours"), _ERROR]
    columns += [ShownColumn("published", "Published", "{:g}".format), ShownColumn("ratio", "Ratio", fixed), _K, _ALPHA]
    page.table(table, columns, "Published values: Niu, Zhao, Chen and Wang.", "paper_table")


def _add_terms(page: Page) -> None:
    surface, oracle = page.rows("paper_surface"), page.rows("paper_tunings", tuning="oracle")
    surface = surface.assign(total=surface[TERMS].sum(axis=1))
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
        ours = oracle[oracle["method"] == PAPER_METHOD]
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
                for (term, colour), dashes in zip(charts.TERM_COLOURS.items(), ("-", "--", "-"), strict=True):
                    if along[term.lower()].any():
                        ax.plot(along[axis], along[term.lower()], dashes, color=colour, label=term)
                ax.plot(along[axis], along["total"], color=INK, label="Sum")
                ax.plot(along[axis], along["expected"], "D", color=INK, markersize=3, label="Monte Carlo")
                limits = best["total"] / 100, 2 * along["expected"].max()
                ax.set(xlabel=label, ylabel="MSPE", yscale="log", ylim=limits)
                ax.set(**({"xscale": "log"} if axis == "alpha" else {"xticks": range(0, 21, 5)}))
                legend_above(ax, 5)
    for n in sizes:
        caption = f"B1 + B2 + V at n = {n}, with its optimum and the cross-validated choices (clipped to the map)."
        with page.figure(caption) as ax:
            plots.error_map(surface[surface["n"] == n], page.rows("paper_fits", n=n), column="total", ax=ax)
    columns = [_N, METHOD, _K, _ALPHA, ShownColumn("mspe", "MSPE"), _ERROR]
    rest = [ShownColumn("rest", "Finite-sample rest"), ShownColumn("share", "Rest / MSPE", percent)]
    page.table(oracle, [*columns, *TERM_COLUMNS, *rest], "Oracle-tuned, with the mean known.", "paper_tunings")
    caption = "Data-tuned: cross-validated, with the mean estimated. k and α are medians."
    page.table(
        page.rows("paper_tunings", tuning="data"),
        columns,
        f"{caption} Do not rank it with the oracle.",
        "paper_tunings",
    )


def _add_figures(page: Page) -> None:
    page.heading("The paper's figures")
    spectrum, kernels, steps = page.rows("paper_spectrum"), page.rows("paper_kernels"), page.rows("paper_steps")
    n = spectrum["n"].iloc[0]
    for draw, data, caption in (
        (plots.scree, spectrum["eigenvalue"], "The first eigenvalues of one sample"),
        (plots.cumulative_variance, spectrum["eigenvalue"], "Their share of the variance"),
        (partial(plots.error_by_k, column="pe"), page.rows("paper_surface", n=n), "PE of pure truncation"),
        (partial(plots.error_by_alpha, column="pe"), page.rows("paper_surface", n=n), "PE against α for several k"),
    ):
        with page.figure(f"{caption}, at n = {n}.", 3.0) as ax:
            draw(data, ax=ax)
    labels, n = list(kernels["kernel"].unique()), kernels["n"].iloc[0]
    shape = (len(labels), kernels["u"].nunique(), -1)
    true, estimated = (kernels[column].to_numpy().reshape(shape) for column in ("true", "estimated"))
    sources = {"True": true, f"Estimated at n = {n}": estimated}
    limit = float(np.abs(list(sources.values())).max())
    for source, surfaces in sources.items():
        caption = f"{source}: the kernels."
        with page.figure(caption, 2.9, wide=True, ncols=len(labels), subplot_kw={"projection": "3d"}) as panels:
            for ax, label, surface in zip(panels, labels, surfaces, strict=True):
                plots.kernel_surface(surface, limit=limit, ax=ax)
                ax.set(title=label, zlabel="")
                ax.set_box_aspect(None, zoom=0.88)
                ax.tick_params(labelsize=8, pad=0)
    if (channels := steps["channel"].nunique()) > 1:
        for source, surfaces in sources.items():
            with page.figure(f"{source}: the kernels as a grid of channels.") as ax:
                plots.kernel_grid(surfaces.reshape(channels, channels, *surfaces.shape[1:]), limit=limit, ax=ax)
    for channel, curves in steps.groupby("channel"):
        with page.figure(f"Ten predicted curves at n = {n}, with the paper's interval for ρY.", 3.0, wide=True) as ax:
            charts.forecast_panel(ax, curves, f"Channel {channel}")
