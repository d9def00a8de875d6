"""The page of the wearable study."""

import numpy as np
import pandas as pd
import seaborn
from matplotlib.colors import ListedColormap

from farreg import plots
from farreg.plots._style import BLUE, GREEN, GREY, INK, ORANGE, VERMILION, legend_above

from .. import _charts as charts
from .._page import Page, ShownColumn
from .._text import percent, share, whole
from .sections import add_unused

_AXES, _AXIS_COLOURS = ("x", "y", "z"), (BLUE, VERMILION, GREEN)
_ZOOM_SECONDS = (10, 20)


def wearable_page(page: Page) -> None:
    recordings, accuracy = page.rows("wearable_recordings"), page.rows("wearable_accuracy")
    page.verdicts(_verdict(recordings, accuracy))
    _add_signal(page, recordings)
    _add_kernels(page)
    _add_causality(page, recordings)
    _add_classification(page, recordings, accuracy)
    _add_forecasts(page, recordings)
    add_unused(page)


def _verdict(recordings: pd.DataFrame, accuracy: pd.DataFrame) -> dict[str, list[str]]:
    shares = accuracy.set_index("features")["accuracy"]
    kernel, summary = shares[shares.index.str.startswith("Kernel")].max(), shares["Summary statistics"]
    comparison = "better than" if kernel > summary else "worse than" if kernel < summary else "as well as"
    return {
        "Result": [
            f"The kernels name the exercise of an unseen subject {comparison} simple summary statistics do.",
            f"They are right {kernel:.0%} of the time at best, against {summary:.0%}; "
            f"chance is {shares['Chance']:.0%}.",
            f"The recordings are short: the median has {recordings['curves'].median():.0f} curves, which leaves "
            f"{recordings['windows'].median():.0f} lag windows for an operator on 1,515 numbers.",
            "So each kernel is a noisy estimate of low rank, and each fold validates on only a few curves.",
        ],
    }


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
        (signal, f"The longest recording (exercise {exercise})."),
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
        with page.figure(f"Exercise {exercise}.", 3.2) as ax:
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
    columns = [ShownColumn("exercise", "Exercise"), *(ShownColumn(pair, pair, share) for pair in shares)]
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
