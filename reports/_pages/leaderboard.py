"""The leaderboard of the real series: verdicts, error against CPU time, our losses, and the published tasks."""

import pandas as pd

from farreg import _verdicts as verdicts

from .._figures import charts
from .._folder import Results
from .._page import METHOD, PROBABILITIES, RATIO, SCENARIOS, VERDICT, Page, ShownColumn, interval
from .._wording.formats import change, fixed, listing
from .._wording.leaders import comparable
from .._wording.outcomes import as_ratios, standings, with_outcomes
from .._wording.sentences import OURS, caveats, group_verdicts
from .scenario import add_failures
from .scores import add_absences, typical_seconds

_DEFAULT = "AutoFAR"
_NAIVE, _NAIVE_TOLERANCE = "Seasonal naive", 0.005


def leaderboard_page(results: Results) -> Page:
    page = Page(results, "leaderboard.html", "Leaderboard")
    real, tasks = ([scenario["name"] for scenario in results.scenarios(kind)] for kind in ("real", "task"))
    found = group_verdicts(results, "real")
    page.verdicts({verdict.title: verdict.brief for verdict in found})
    page.paragraph(*(found[0].details if len(found) == 1 else ()), *caveats(results, real + tasks))
    _add_board(page, real)
    _add_our_losses(page, real)
    _add_tasks(page)
    with page.within("fold", title="Methods not run"):
        add_absences(page, real + tasks)
    add_failures(page, results.rows("failures", scenario=real + tasks))
    _add_sources(page)
    return page


def _add_board(page: Page, real: list[str]) -> None:
    results = page.results
    ranking, pairs = standings(results, "real")
    if pairs.empty:
        return
    best = ranking["method"].iloc[0]
    against = with_outcomes(pairs[pairs["other"] == best]).set_index("method")
    table = comparable(ranking).join(1 + against[["lower", "upper"]], on="method").join(against["outcome"], on="method")
    table = table.fillna({"outcome": "leader"}).join(
        typical_seconds(results, real)["test"].rename("seconds"), on="method"
    )
    columns = [METHOD, ShownColumn("ratio", "Next curve", fixed), interval(), VERDICT]
    for measure, title in (("far_", "Far step"), ("crps_", "CRPS")):
        if not (other := results.rows(f"{measure}hierarchical", group="real", other=best)).empty:
            ratios = table["method"].map(1 + other.set_index("method")["difference"])
            table[measure] = ratios.mask(table["method"] == best, 1.0)
            columns.append(ShownColumn(measure, title, fixed))
    page.heading("Error against CPU time")
    if not (timed := table.dropna(subset=["seconds", "ratio"])).empty:
        timed = timed.assign(is_unbeaten=unbeaten(timed))
        page.paragraph(
            "No other method is both quicker and more accurate than "
            f"{listing(list(timed['method'][timed['is_unbeaten']]))}.",
            "The time covers every fit, and the forecasts from every origin, on one thread.",
        )
        with page.figure(
            "Lower and further left is better. Times are geometric means over the series.", 5.2, True
        ) as ax:
            charts.cost_and_error(page, ax, timed)
        table = table.assign(mark=timed["is_unbeaten"].map({True: "yes", False: ""})).fillna({"mark": ""})
        columns += [ShownColumn("seconds", "CPU (s)"), ShownColumn("mark", "Unbeaten")]
    caption = f"Typical errors as multiples of {best}'s, by the hierarchical posterior, on the series that both ran on."
    page.table(table, [*columns, SCENARIOS], caption, "hierarchical")


def unbeaten(table: pd.DataFrame) -> list[bool]:
    """For each row, whether none is as good in both `seconds` and `ratio`, and better in one."""
    costs = table[["seconds", "ratio"]].to_numpy()
    return [not ((costs <= own).all(axis=1) & (costs < own).any(axis=1)).any() for own in costs]


def _add_our_losses(page: Page, real: list[str]) -> None:
    results, rows = page.results, []
    for name in real:
        pairs = results.rows("pairs", scenario=name, method=_DEFAULT)
        if not pairs.empty and not (rivals := pairs[~pairs["other"].isin(OURS)]).empty:
            rows.append(rivals.nlargest(1, "difference"))
    if not rows:
        return
    table = as_ratios(pd.concat(rows)).sort_values("difference", ascending=False)
    behind = table[(table["difference"] > 0) & (table["outcome"] != verdicts.TIE)]
    lost = [
        f"“{results.title(row['scenario'])}” to {row['other']}"
        for _, row in behind.iterrows()
        if row["outcome"] == verdicts.WORSE
    ]
    page.heading(f"Where {_DEFAULT} loses")
    page.paragraph(
        f"Against each series' best rival, picked with hindsight, {_DEFAULT} has more error on {len(behind)} of "
        f"{len(table)}, ties on {(table['outcome'] == verdicts.TIE).sum()}, and is clearly better on "
        f"{(table['outcome'] == verdicts.BETTER).sum()}.",
        f"It clearly loses {listing(lost)}." if lost else "None of its losses is clear." * (len(behind) > 0),
    )
    columns = [
        ShownColumn("scenario", "Series"),
        RATIO,
        interval(),
        ShownColumn("other", "Best rival"),
        PROBABILITIES[0],
        VERDICT,
    ]
    page.table(
        table,
        columns,
        f"{_DEFAULT}'s error on the next curve, over that of the best method that is not farreg's.",
        "pairs",
    )


def _add_tasks(page: Page) -> None:
    scores, published = (page.results.rows(table) for table in ("task_scores", "task_published"))
    if scores.empty:
        return
    ours, theirs = (rows.pivot(index="scenario", columns="method", values="loss") for rows in (scores, published))
    about = published[published["method"] != _NAIVE].set_index("scenario")
    table = about[["metric", "source"]].join(ours).join(theirs.add_suffix(", published"))
    off = (table[_NAIVE] / table[f"{_NAIVE}, published"] - 1).abs() > _NAIVE_TOLERANCE
    page.heading("Tasks of public leaderboards")
    page.paragraph(
        "Each runs under its leaderboard's own windows and scaled loss: MASE, or the quantile loss SQL.",
        "Seasonal naive misses its published MASE on "
        f"{listing([page.results.title(name) for name in table.index[off]])}, "
        "so do not compare the figures there."
        if off.any()
        else f"Seasonal naive gives its published MASE within {_NAIVE_TOLERANCE:.1%} on each: the protocol is theirs.",
        *(_against_published(page, table, method) for method in theirs.columns.drop(_NAIVE) if _DEFAULT in table),
    )
    methods = [*ours.columns.drop(_NAIVE), *(f"{name}, published" for name in theirs.columns.drop(_NAIVE))]
    columns = [ShownColumn(name, name, "{:.3f}".format) for name in (*methods, _NAIVE, f"{_NAIVE}, published")]
    table = table.assign(board=table["source"].str.split().str[0]).reset_index()
    table["scenario"] = table["scenario"].map(page.results.title)
    front = [ShownColumn("scenario", "Task"), ShownColumn("board", "Leaderboard"), ShownColumn("metric", "Loss")]
    caption = f"Seasonal naive's figures are MASE. Published figures: {'; '.join(table['source'].unique())}."
    page.table(table, front + columns, caption, "task_scores")


def _against_published(page: Page, table: pd.DataFrame, method: str) -> str:
    ratios = (table[_DEFAULT] / table[f"{method}, published"]).dropna()
    lost = [
        f"{page.results.title(name)} ({change(ratio - 1)})"
        for name, ratio in ratios.items()
        if ratio > 1 + page.results.rope
    ]
    mean = (
        f"{_DEFAULT} has {ratios.prod() ** (1 / len(ratios)):.2f} times {method}'s published loss, as a geometric mean."
    )
    return mean + f" It loses on {listing(lost)}." * bool(lost)


def _add_sources(page: Page) -> None:
    sources = pd.DataFrame(
        each for scenario in page.results.manifest["scenarios"] for each in scenario.get("sources", ())
    )
    if sources.empty:
        return
    page.heading("Sources")
    sources = sources.drop_duplicates("file").assign(
        repository=lambda rows: rows["url"].str.split("/").str[3:5].str.join("/")
    )
    titles = {
        "file": "File",
        "content": "Content",
        "repository": "Repository on GitHub",
        "repository_licence": "Its licence",
    }
    caption = "The licence is that of the repository which holds the file. manifest.json has each address and hash."
    page.table(sources, [ShownColumn(*pair) for pair in titles.items()], caption, None)
