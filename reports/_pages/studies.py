"""The pages of the studies of farreg itself: its speed, the parts of `AutoFAR`, and its tests and bands."""

import pandas as pd

from farreg._support.text import counted

from .. import _charts as charts
from .._page import METHOD, Page, ShownColumn, interval
from .._sentences import RIVALS
from .._standings import GROUP_TITLES, Standings, leading
from .._text import fixed, listing, percent, whole
from .sections import add_absences, add_failures, typical_seconds

_SHORTEST_SECONDS = 1e-4  # methods that learn nothing would stretch a log axis over microseconds
_SECONDS = ShownColumn("seconds", "Seconds", "{:.4f}".format)
_WORTH_ON_THE_MEAN, _WORTH_SOMEWHERE = 1.005, 1.1
_LARGEST_SIZE, _COVERAGES = 0.08, (0.85, 0.97)
_INFERENCE_TABLES = {
    "size": ("Size", "How often each test rejects at the 5% level when it should not."),
    "power": (
        "Power",
        "How often it rejects when it should: for the last lag, for a channel's effect, and for a shift of the mean "
        "by half the noise's standard deviation.",
    ),
    "coverage": ("Coverage", "How much of the truth a 90% band holds. The date's is of the changes that were found."),
}


def speed_page(page: Page) -> None:
    page.title, page.lead = "Speed", "The time to tune and fit each method, on one thread."
    _add_ratios(page)
    _add_trade_off(page)
    _add_scaling(page)
    add_failures(page, page.results.names("speed"))


def _add_ratios(page: Page) -> None:
    """Each scenario gives every method the same curves and orders, so their times are of the same work."""
    results, focus = page.results, page.results.focus
    fits = results.rows("fits", scenario=results.names("real") + results.names("simulation"))
    seconds = fits.pivot_table("seconds", "scenario", "method", "median").clip(_SHORTEST_SECONDS)
    if focus not in seconds or not (rivals := [name for name in RIVALS if name in seconds and name != focus]):
        return
    ratios = seconds[rivals].div(seconds[focus], axis=0)
    table = ratios.agg(["median", "min", "max", "count"]).T.rename_axis("method").reset_index().query("count > 0")
    quickest = table.loc[table["median"].idxmin()]
    page.heading(f"Is {focus} quicker than its rivals?")
    page.paragraph(
        f"Its quickest rival, {quickest['method']}, typically takes {fixed(quickest['median'])} times as long."
    )
    columns = [METHOD, ShownColumn("median", "Times as long", fixed), ShownColumn("min", "Range", fixed, "max")]
    caption = f"Each rival's time to tune and fit, over that of {focus}: the median and range over the scenarios."
    page.table(table, [*columns, ShownColumn("count", "Scenarios", whole)], caption, "fits")


def _add_history(page: Page, history: pd.DataFrame, shown: list[str]) -> None:
    commits = list(history["commit"].unique())
    rows = history[history["method"].isin(shown) & (history["varies"] == "n")]
    if len(commits) > 1 and len(rows):
        rows = rows[rows["n"] == rows.groupby("method")["n"].max().min()]
        with page.figure(f"Time by commit, oldest first, at n = {rows['n'].iloc[0]}.", 4.3) as ax:
            charts.lines(page, ax, rows.assign(commit=rows["commit"].map(commits.index)), "commit", "seconds")
            ax.set_xticks(range(len(commits)), commits, rotation=45, ha="right")
            ax.set(ylabel="Seconds")


def _add_scaling(page: Page) -> None:
    source = "asv_scaling" if "asv_scaling" in page.results.tables else "scaling"
    scaling = history = page.results.rows(source)
    if source == "asv_scaling":
        scaling = history[history["commit"] == history["commit"].iloc[-1]]
    page.heading("Time against size")
    page.paragraph(
        "Example 1 at order 4.",
        f"The times are asv's, for commit {scaling['commit'].iloc[0]}."
        if source == "asv_scaling"
        else "No asv results were found, so these are this run's own times: one fit each, beside other jobs.",
        f"Times under {_SHORTEST_SECONDS:g} s are drawn at that value.",
    )
    ranked = page.results.rows("overall_ranking")["method"]
    timed = list(scaling["method"].unique())
    shown = leading(method for method in [*ranked, *timed] if method in timed)
    untimed = [method for method in page.results.methods if method not in timed]
    undrawn = [method for method in timed if method not in shown]
    page.paragraph(
        f"Left out, as they were not timed: {listing(untimed)}." if untimed else "",
        f"Left out of the figures, but in the table: {listing(undrawn)}." if undrawn else "",
    )
    for axis, label, held in (("n", "Curves, n", "g"), ("g", "Points a curve, g", "n")):
        rows = scaling[(scaling["varies"] == axis) & scaling["method"].isin(shown)]
        if not rows.empty:
            with page.figure(f"Time against {axis}, at {held} = {rows[held].iloc[0]}.", 4.3) as ax:
                charts.lines(page, ax, rows.assign(seconds=rows["seconds"].clip(_SHORTEST_SECONDS)), axis, "seconds")
                ax.set(xscale="log", xlabel=label, ylabel="Seconds")
                ax.set_xticks(rows[axis].unique(), map(str, rows[axis].unique()))
                ax.set_xticks([], minor=True)
    columns = [METHOD, ShownColumn("n", "n", whole), ShownColumn("g", "g", whole), _SECONDS]
    page.table(scaling, columns, "Every time.", source, True)
    if source == "scaling":
        add_absences(page, page.results.names("speed"), "Why methods were not timed")
    else:
        _add_history(page, history, shown)


def _add_trade_off(page: Page) -> None:
    for kind in ("real", "simulation"):
        if page.results.rows("overall_ranking", group=kind).empty:
            continue
        seconds = typical_seconds(page.results, page.results.names(kind))["fit"].clip(_SHORTEST_SECONDS)
        table = Standings.across(page.results, kind).comparable().join(seconds, on="method")
        close = table[table["method"].isin([*leading(table["method"]), page.results.focus])]
        page.heading(f"Error against time: {GROUP_TITLES[kind].lower()}")
        with page.figure("The leaders, with geometric mean times. Low and left is best.", 4.0) as ax:
            charts.lines(page, ax, close, "fit", "ratio")
            ax.set(xscale="log", xlabel="Seconds a fit", ylabel="Typical error, over the leader's")
            charts.plain_log_axis(ax.xaxis)


def ablation_page(page: Page) -> None:
    rows, losses = page.rows("ablation"), page.rows("ablation_losses")
    earns = (rows["ratio"] >= _WORTH_ON_THE_MEAN) | (rows["worst"] >= _WORTH_SOMEWHERE)
    is_unused = (rows["ratio"] == 1) & (rows["worst"] == 1)
    page.paragraph(
        f"On these {losses['series'].nunique()} series, {earns.sum()} of the {len(rows)} parts are worth half a "
        "percent on the mean, or 10% on one series.",
        "Parts can cover for each other, so the rest cannot all go at once.",
        f"No series here uses: {listing(list(rows['part'][is_unused]))}." if is_unused.any() else "",
    )
    used = rows[~is_unused]
    caption = "The loss without each part over the loss with it, with 95% intervals across the series."
    with page.figure(caption, charts.rows_height(len(used))) as ax:
        charts.intervals(page, ax, used["part"], used["ratio"], used["lower"], used["upper"])
        ax.axvline(1, color="grey", linewidth=1)
        ax.set(xlabel="Loss without the part, over the loss with it")
    precise = "{:.3f}".format
    columns = [ShownColumn("part", "Part"), ShownColumn("ratio", "Ratio", precise), interval(precise)]
    columns += [ShownColumn("worst", "Largest ratio", fixed), ShownColumn("worst_series", "On")]
    page.table(rows, columns, "Over 1 means that the part helps.", "ablation")


def inference_page(page: Page) -> None:
    rows = page.rows("inference")
    sizes, coverages, errors = (rows[rows["measure"] == measure] for measure in ("size", "coverage", "error"))
    too_large, outside = sizes["value"] >= _LARGEST_SIZE, ~coverages["value"].between(*_COVERAGES)
    sentences = [
        f"{(~too_large).sum()} of {len(sizes)} sizes are under {_LARGEST_SIZE:.0%}, and {(~outside).sum()} of "
        f"{len(coverages)} bands cover between {_COVERAGES[0]:.0%} and {_COVERAGES[1]:.0%}.",
        f"Each cell has up to {rows['cases'].max()} series.",
        _misses("Too often rejected", sizes[too_large]),
        _misses("Covered too little or too much", coverages[outside]),
    ]
    page.verdicts({"Result": list(filter(None, sentences))})
    for measure, (heading, caption) in _INFERENCE_TABLES.items():
        table = rows[rows["measure"] == measure].pivot_table("value", ["of", "process"], "condition", sort=False)
        columns = [ShownColumn("of", "Of"), ShownColumn("process", "Process")]
        page.heading(heading)
        page.table(table.reset_index(), columns + [ShownColumn(c, c, percent) for c in table], caption, "inference")
    means = errors.pivot_table("value", "process", "of", sort=False)
    ratios = [f"{ratio:.2f} ({process})" for process, ratio in (means["with holes"] / means["whole"]).items()]
    page.heading("What holes cost")
    page.paragraph(f"FAR's error on fresh curves, over that of a fit to the whole curves, is {listing(ratios)}.")


def _misses(what: str, rows: pd.DataFrame) -> str:
    parts = []
    for subject, values in rows.groupby("of", sort=False)["value"]:
        ends = dict.fromkeys([percent(values.min()), percent(values.max())])
        parts.append(f"{subject} in {counted(len(values), 'cell')} ({' to '.join(ends)})")
    return f"{what}: {'; '.join(parts)}." if parts else ""
