"""The pages that reproduce the paper's experiments: its two simulated examples, and its wearable study."""

from functools import partial

import numpy as np
import pandas as pd
import seaborn
from matplotlib.colors import ListedColormap

from farreg import plots
from farreg._verdicts.judgement import SURE
from farreg.plots._style import BLUE, GREEN, GREY, INK, ORANGE, VERMILION, legend_above

from .. import _charts as charts
from .._folder import PAPER_METHOD
from .._page import METHOD, TERM_COLUMNS, Page, ShownColumn
from .._schema import TERMS
from .._text import chance, fixed, listing, percent, share, whole

_N, _K, _ALPHA = ShownColumn("n", "n", whole), ShownColumn("k", "k", whole), ShownColumn("alpha", "α", "{:.2g}".format)
_ERROR = ShownColumn("error", "Monte Carlo error", "{:.2g}".format)
_AXES, _AXIS_COLOURS = ("x", "y", "z"), (BLUE, VERMILION, GREEN)
_EXERCISES = {
    "ABD": "abduction",
    "ER": "external rotation",
    "FEL": "forward elevation",
    "IR": "internal rotation",
    "PEN": "pendulum",
    "ROW": "upright row",
    "TRAP": "trapezius extension",
}
_ZOOM_SECONDS = (10, 20)


def paper_page(page: Page) -> None:
    _add_published_table(page)
    _add_terms(page)
    _add_figures(page)


def _add_published_table(page: Page) -> None:
    table = page.rows("paper_table")
    pe, imse = table["ratio"][table["measure"] == "PE"], table["ratio"][table["measure"].str.startswith("IMSE")]
    sentences = [
        f"Our PE is {pe.min():.2f} to {pe.max():.2f} times the paper's, "
        f"and our IMSE {imse.min():.2f} to {imse.max():.2f} times.",
        f"That is from {table['replicates'].iloc[0]} replicates; the paper has 200.",
        "The manual's figures are from 200 too, which --full runs." if table["replicates"].iloc[0] < 200 else "",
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
        "This oracle takes the pair with the least MSPE, which is over all possible lags. The paper's takes the",
        "least PE, over ten drawn ones, so its k and α above can differ. So can the optimum of the asymptotic sum.",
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
                for term, dashes in zip(TERMS, ("-", "--", "-"), strict=True):
                    if along[term].any():
                        ax.plot(along[axis], along[term], dashes, color=charts.TERM_COLOURS[term], label=term.upper())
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
    caption = "Tuned for the least MSPE, with the mean known."
    page.table(oracle, [*columns, *TERM_COLUMNS, *rest], caption, "paper_tunings")
    caption = "Data-tuned: cross-validated, with the mean estimated. k and α are medians."
    caption += " Do not rank it with the oracle."
    page.table(page.rows("paper_tunings", tuning="data"), columns, caption, "paper_tunings")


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


def wearable_page(page: Page) -> None:
    recordings, accuracy = page.rows("wearable_recordings"), page.rows("wearable_accuracy")
    page.verdicts({"Result": _verdict(recordings, accuracy)})
    page.paragraph(f"The exercises are {listing([_exercise(code) for code in sorted(set(recordings['exercise']))])}.")
    _add_signal(page, recordings)
    _add_kernels(page)
    _add_causality(page, recordings)
    _add_classification(page, recordings, accuracy)
    _add_forecasts(page, recordings)


def _exercise(code: str) -> str:
    return f"{_EXERCISES[code]} ({code})" if code in _EXERCISES else code


def _verdict(recordings: pd.DataFrame, accuracy: pd.DataFrame) -> list[str]:
    shares = accuracy.set_index("features")["accuracy"]
    best = accuracy[accuracy["features"].str.startswith("Kernel")].nlargest(1, "accuracy").iloc[0]
    kernel, summary, p_worse = best["accuracy"], shares["Summary statistics"], best["p_worse"]
    comparison = "worse" if p_worse >= SURE else "better" if p_worse <= 1 - SURE else "neither clearly better nor worse"
    odds = f"Paired by subject, they are worse with probability {chance(p_worse)}, and a verdict needs {SURE:.0%}."
    return [
        f"The kernels name the exercise of an unseen subject {comparison} than simple summary statistics do.",
        f"They are right {kernel:.0%} of the time at best, against {summary:.0%}; chance is {shares['Chance']:.0%}.",
        odds if pd.notna(p_worse) else "This folder has no paired comparison, which a verdict needs.",
        f"The recordings are short: the median has {recordings['curves'].median():.0f} curves, which leaves "
        f"{recordings['windows'].median():.0f} lag windows for an operator on 1,515 numbers.",
        "So each kernel is a noisy estimate of low rank, and each fold validates on only a few curves.",
    ]


def _add_signal(page: Page, recordings: pd.DataFrame) -> None:
    signal, folds = page.rows("wearable_signal"), page.rows("wearable_folds")
    exercise = recordings.set_index("recording").loc[signal["recording"].iloc[0], "exercise"]
    page.heading("From signal to curves")
    page.paragraph(
        "Each recording is resampled to one-second curves of 101 points on three axes. FAR(5) is fitted to the first",
        "90%, with k and α chosen by forward chaining in five folds. "
        "A fold with fewer than two training windows is left out.",
    )
    zoom = signal[signal["time"].between(*_ZOOM_SECONDS)]
    for rows, caption in (
        (signal, f"The longest recording, of {_exercise(exercise)}."),
        (zoom, "The shaded part, cut into seconds."),
    ):
        with page.figure(caption, 2.5, wide=True) as ax:
            for (_, axis), name, colour in zip(rows.groupby("axis"), _AXES, _AXIS_COLOURS, strict=True):
                ax.plot(axis["time"], axis["value"], color=colour, linewidth=1, label=f"{name} axis")
            if rows is signal:
                ax.axvspan(*_ZOOM_SECONDS, color=GREY, alpha=0.25, linewidth=0)
            else:
                ax.set_xticks(range(_ZOOM_SECONDS[0], _ZOOM_SECONDS[1] + 1))
                ax.grid(axis="x", color=GREY)
            ax.set(xlabel="Time (s)", ylabel="Acceleration")
            ax.margins(x=0)
            legend_above(ax)
    with page.figure("Its folds. Each is validated on curves that come after its training curves.", 2.4) as ax:
        for (role, part), colour in zip(folds.groupby("role"), (BLUE, ORANGE), strict=True):
            ax.barh(part["fold"], part["last"] - part["first"] + 1, left=part["first"], color=colour, label=role)
        ax.set(xlabel="Curve", ylabel="Fold", yticks=folds["fold"].unique())
        ax.invert_yaxis()
        legend_above(ax)


def _add_kernels(page: Page) -> None:
    kernels = page.rows("wearable_kernels")
    page.heading("Kernels by exercise")
    page.paragraph("The first lag's kernel, averaged over each exercise's recordings, on one clipped colour scale.")
    size, limit = kernels["u"].nunique(), kernels["value"].abs().quantile(0.995)
    for exercise, rows in kernels.groupby("exercise"):
        with page.figure(f"The kernel of {_exercise(str(exercise))}.", 3.2) as ax:
            plots.kernel_grid(rows["value"].to_numpy().reshape(3, 3, size, size), _AXES, limit=limit, ax=ax)


def _add_causality(page: Page, recordings: pd.DataFrame) -> None:
    tests, band = page.rows("wearable_granger"), page.rows("wearable_kernel_band")
    if tests.empty or not tests["tested"].any():
        return
    names = dict(enumerate(_AXES))
    tests = tests.assign(pair=tests["cause"].map(names) + " → " + tests["effect"].map(names))
    counts = pd.concat([tests, tests.assign(exercise="All")]).groupby(["exercise", "pair"], sort=False)
    shares = (counts["rejected"].sum() / counts["tested"].sum()).unstack().loc[counts.size().index.unique(0)]
    overall = shares.loc["All"].sort_values(ascending=False)
    page.heading("Which axes drive which")
    page.paragraph(
        "x → y means that the last second of the x axis helps to forecast the y axis, beyond that of y and z.",
        f"Granger's test finds {overall.index[0]} most often, in {overall.iloc[0]:.0%} of the recordings, and",
        f"{overall.index[-1]} least often, in {overall.iloc[-1]:.0%}. Without any such effect it would be about 5%.",
        f"{counts['tested'].sum()['All'].iloc[0]} of the {len(recordings)} recordings are long enough to test.",
        "One movement turns all three axes, so this is about forecasts, and not about a mechanism.",
    )
    columns = [ShownColumn("exercise", "Exercise", _exercise), *(ShownColumn(pair, pair, share) for pair in shares)]
    caption = "The share of recordings in which the test rejects at the 5% level."
    page.table(shares.reset_index(), columns, caption, "wearable_granger")
    size, excluded = band["u"].nunique(), (band["lower"] > 0) | (band["upper"] < 0)
    caption = (
        "BayesianFAR's kernel of order 1 for the longest recording. Where it is outlined and hatched, its 90% band "
        f"excludes zero: at {excluded.mean():.0%} of the points."
    )
    with page.figure(caption, 4.2) as ax:
        parts = (band[name].to_numpy().reshape(3, 3, size, size) for name in ("value", "lower", "upper"))
        plots.kernel_interval(*parts, channels=_AXES, ax=ax)


def _add_classification(page: Page, recordings: pd.DataFrame, accuracy: pd.DataFrame) -> None:
    regions = page.rows("wearable_regions")
    exercises = sorted(recordings["exercise"].unique())
    palette = seaborn.color_palette("colorblind", len(exercises))
    page.heading("Telling exercises apart")
    caption = "Two principal components of the first lag's kernel."
    with page.figure(f"{caption} The regions are a linear SVM's, fitted to all points.", 4.6) as ax:
        grid = regions.pivot(index="second", columns="first", values="exercise").map(exercises.index)
        shades = {"cmap": ListedColormap(palette), "vmin": -0.5, "vmax": len(exercises) - 0.5, "alpha": 0.25}
        ax.pcolormesh(grid.columns, grid.index, grid, **shades)
        marks = {"hue_order": exercises, "style_order": exercises, "palette": palette, "edgecolor": INK}
        seaborn.scatterplot(recordings, x="first", y="second", hue="exercise", style="exercise", ax=ax, **marks)
        ax.set(xlabel="First component (standardised)", ylabel="Second component (standardised)")
        ax.grid(False)
        legend_above(ax, 7, handletextpad=0)
    columns = [ShownColumn("features", "Features"), ShownColumn("accuracy", "Accuracy", percent)]
    columns.append(ShownColumn("error", "Standard error", percent))
    caption = (
        "A linear SVM, with each subject held out whole. "
        "The summary statistics are each axis's mean and sd, and three correlations."
    )
    page.table(accuracy, columns, caption, "wearable_accuracy")


def _add_forecasts(page: Page, recordings: pd.DataFrame) -> None:
    ratios = recordings["mse"] / recordings["mse_of_mean"]
    page.heading("Test forecasts")
    page.paragraph(
        f"On the last 10% of each recording, FAR(5) has {np.exp(np.log(ratios).mean()):.2f} "
        "times the error of the mean curve",
        f"(geometric mean), and beats it on {(ratios < 1).sum()} of {len(ratios)} recordings.",
        "The paper's 95% interval is for ρY, not for the curve:",
        f"it holds {recordings['coverage'].mean():.0%} of the test values.",
    )
    for (_, rows), name in zip(page.rows("wearable_forecasts").groupby("axis"), _AXES, strict=True):
        with page.figure(f"The longest recording, {name} axis. The paper's interval is dotted.", 2.7, wide=True) as ax:
            charts.forecast_panel(ax, rows, "Acceleration")
            for curve, edges in rows.groupby("curve")[["paper_lower", "paper_upper"]]:
                ax.plot(np.linspace(0, 1, len(edges)) + curve, edges, ":", color=BLUE, linewidth=1)
    columns = [ShownColumn("recording", "Recording", whole), ShownColumn("exercise", "Exercise")]
    columns += [ShownColumn("subject", "Subject", whole), ShownColumn("curves", "Curves", whole)]
    columns += [ShownColumn("k", "k", whole), ShownColumn("alpha", "α")]
    columns += [ShownColumn("mse", "Test MSE"), ShownColumn("mse_of_mean", "MSE of the mean")]
    page.table(recordings, columns, "Every recording.", "wearable_recordings", True)
