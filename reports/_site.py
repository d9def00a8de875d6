"""What a reader gets from a result folder: its pages, and its verdicts as lines for the terminal."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ._folder import FIGURES, SHOWN, Results, read_results
from ._sentences import ADVICE, contests, group_verdicts, leads_with_contests, question, unranked
from ._sweeps import SweepResults, mapped_sweeps

_Calls = Sequence[tuple[Callable[..., Any], tuple[Any, ...]]]


def render(folder: str | os.PathLike[str]) -> Path:
    """Write the report of a result folder from its stored tables, and return the path of its first page.

    Examples
    --------
    >>> from reports import render
    >>> from scenarios import compare_forecasts
    >>> import pandas as pd
    >>> page = compare_forecasts(pd.DataFrame({"old": [3, 4, 5, 4, 6], "new": [2, 2, 3, 1, 4]}), out="judged")
    >>> page.unlink()
    >>> render("judged").exists()
    True
    """
    return render_pages(Path(folder), lambda calls: [function(*arguments) for function, arguments in calls])


def render_pages(folder: Path, run_all: Callable[[_Calls], Any]) -> Path:
    """`run_all` makes the calls, in parallel if it can."""
    from ._pages import cached_results, contents, write_page  # only here, since it loads matplotlib

    cached_results.cache_clear()
    files = contents(read_results(folder))
    for subfolder in (FIGURES, SHOWN):
        (folder / subfolder).mkdir(parents=True, exist_ok=True)
    run_all([(write_page, (folder.resolve(), file)) for file in files])
    return folder / "index.html"


def printed_lines(results: Results) -> list[str]:
    """The overview's verdicts, in its order."""
    if results.is_judged:
        return [f"{verdict.title}: {' '.join(verdict.sentences)}" for verdict in group_verdicts(results, "judged")]
    in_focus = [contest.verdict for contest in contests(results) if contest.method == results.focus]
    advice = group_verdicts(results, "real") + group_verdicts(results, "simulation")
    answers = [(ADVICE, advice), (question(results.focus), in_focus)]
    if leads_with_contests(results):
        answers.reverse()
    for sweep in mapped_sweeps(results):
        answers.append((results.title(sweep["name"]), SweepResults(results, sweep).verdicts()))
    lines = []
    for heading, verdicts in answers:
        if verdicts:
            lines += [heading, *(f"  {verdict.title}: {' '.join(verdict.brief)}" for verdict in verdicts)]
    return lines + unranked(results, results.names("real", "simulation"))
