"""The leaderboard of the real series: verdicts, error against CPU time, our losses, and the published tasks."""

import pandas as pd

from farreg._verdicts.judgement import BETTER, TIE, WORSE

from .. import _charts as charts
from .._page import METHOD, PROBABILITIES, RATIO, SCENARIOS, VERDICT, Page, ShownColumn, interval, verdict_on
from .._sentences import OURS, caveats, group_verdicts
from .._standings import Standings, as_ratios
from .._text import change, fixed, listing
from .sections import add_absences, add_failures, typical_seconds

_DEFAULT = "AutoFAR"
_NAIVE, _NAIVE_TOLERANCE = "Seasonal naive", 0.005


def leaderboard_page(page: Page) -> None:
    page.title, real, names = "Leaderboard", page.results.names("real"), page.results.names("real", "task")
    verdicts = group_verdicts(page.results, "real")
    page.verdicts({verdict.title: verdict.brief for verdict in verdicts})
    page.paragraph(*(verdicts[0].details if len(verdicts) == 1 else ()), *caveats(page.results, names))
    _add_board(page, real)
    if page.results.is_about_farreg:
        _add_our_losses(page, real)
    _add_tasks(page)
    add_absences(page, names)
    add_failures(page, names)
    _add_sources(page)


def _add_board(page: Page, real: list[str]) -> None:
    results, standings = page.results, Standings.across(page.results, "real")
    if standings.pairs.empty:
        return
    best = standings.leader
    against = as_ratios(standings.pairs[standings.pairs["other"] == best]).set_index("method")
    table = standings.comparable(page.named()).join(against[["lower", "upper", "outcome"]], on="method")
    table["outcome"] = table["outcome"].fillna("leader")
    table["seconds"] = table["method"].map(typical_seconds(results, real)["test"])
    columns = [METHOD, ShownColumn("ratio", "Next curve", fixed), interval(), VERDICT]
    for measure, title in (("far_", "Far step"), ("crps_", "CRPS")):
        if not (other := results.rows(f"{measure}hierarchical", group="real", other=best)).empty:
            ratios = table["method"].map(1 + other.set_index("method")["difference"])
            table[measure] = ratios.mask(table["method"] == best, 1.0)
            columns.append(ShownColumn(measure, title, fixed))
    page.heading("Error against CPU time")
    if not (timed := table.dropna(subset=["seconds", "ratio"])).empty:
        timed = timed.assign(is_unbeaten=unbeaten(timed))
        names = listing(list(timed["method"][timed["is_unbeaten"]]))
        page.paragraph(
            f"No other method is both quicker and more accurate than {names}.",
            "The time covers every fit, and the forecasts from every origin, on one thread.",
        )
        caption = "Lower and further left is better. Times are geometric means over the series."
        with page.figure(caption, 5.2, wide=True) as ax:
            charts.cost_and_error(page, ax, timed)
        table = table.assign(mark=timed["is_unbeaten"].map({True: "yes", False: ""})).fillna({"mark": ""})
        columns += [ShownColumn("seconds", "CPU (s)"), ShownColumn("mark", "Unbeaten")]
    caption = f"Typical errors as multiples of {best}'s, by the hierarchical posterior, on the series that both ran on."
    page.table(table, [*columns, SCENARIOS], caption, "hierarchical")


def unbeaten(table: pd.DataFrame) -> list[bool]:
    """For each row, whether none is as good in both `seconds` and `ratio`, and better in one."""
    costs = table[["seconds", "ratio"]].to_numpy()
    return [not ((costs <= row).all(axis=1) & (costs < row).any(axis=1)).any() for row in costs]


def _add_our_losses(page: Page, real: list[str]) -> None:
    pairs = page.results.rows("pairs", scenario=real, method=_DEFAULT).sort_values("difference", ascending=False)
    if (table := as_ratios(pairs[~pairs["other"].isin(OURS)].drop_duplicates("scenario"))).empty:
        return
    behind = ((table["difference"] > 0) & (table["outcome"] != TIE)).sum()
    lost = [
        f"“{page.results.title(row['scenario'])}” to {row['other']}"
        for row in table[table["outcome"] == WORSE].to_dict("records")
    ]
    page.heading(f"Where {_DEFAULT} loses")
    page.paragraph(
        f"Against each series' best rival, picked with hindsight, {_DEFAULT} has more error on {behind} of",
        f"{len(table)}, ties on {(table['outcome'] == TIE).sum()}, and is clearly better on",
        f"{(table['outcome'] == BETTER).sum()}.",
        f"It clearly loses {listing(lost)}." if lost else "None of its losses is clear." if behind else "",
    )
    columns = [ShownColumn("scenario", "Series"), RATIO, interval(), ShownColumn("other", "Best rival")]
    caption = f"{_DEFAULT}'s error on the next curve, over that of the best method that is not farreg's."
    page.table(table, [*columns, PROBABILITIES[0], verdict_on(_DEFAULT)], caption, "pairs")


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
    behind = ratios[ratios > 1 + page.results.rope]
    lost = [f"{page.results.title(str(name))} ({change(ratio - 1)})" for name, ratio in behind.items()]
    mean = ratios.prod() ** (1 / len(ratios))
    sentence = f"{_DEFAULT} has {mean:.2f} times {method}'s published loss, as a geometric mean."
    return f"{sentence} It loses on {listing(lost)}." if lost else sentence


def _add_sources(page: Page) -> None:
    scenarios = page.results.manifest["scenarios"]
    sources = pd.DataFrame(source for scenario in scenarios for source in scenario.get("sources", ()))
    if sources.empty:
        return
    page.heading("Sources")
    sources["repository"] = sources["url"].str.split("/").str[3:5].str.join("/")
    columns = [ShownColumn("file", "File"), ShownColumn("content", "Content")]
    columns += [ShownColumn("repository", "Repository on GitHub"), ShownColumn("repository_licence", "Its licence")]
    caption = "The licence is that of the repository which holds the file. manifest.json has each address and hash."
    page.table(sources.drop_duplicates("file"), columns, caption, None)
