"""The overview's first screen: which method, how sure, and where the error comes from, in few words and one picture."""

import pandas as pd

from .._figures import charts
from .._page import Page, scenario_file
from .._wording.ladders import mean_ladder
from .._wording.leaders import comparable
from .._wording.outcomes import standings
from .._wording.sentences import Verdict, caveats

_SHOWN_METHODS = 6


def add_first_screen(page: Page, verdicts: list[Verdict]) -> None:
    results = page.results
    ranked = [scenario["name"] for scenario in results.scenarios("real", "simulation")]
    if not ranked:
        return
    real = [scenario["name"] for scenario in results.scenarios("real")]
    with page.within("screen"):
        page.verdicts({verdict.title: verdict.brief for verdict in verdicts})
        page.paragraph(*caveats(results, ranked))
        for name in [name for name in real + ranked if not results.rows("spectrum", scenario=name).empty][:1]:
            page.links({"Explore k and α": "#explorer" if len(ranked) == 1 else f"{scenario_file(name)}#explorer"})
        _add_picture(page, "real" if real else "simulation")


def _add_picture(page: Page, kind: str) -> None:
    results = page.results
    names = [scenario["name"] for scenario in results.scenarios(kind)]
    (ranking, pairs), title = standings(results, kind), "Real series" if kind == "real" else "Simulations"
    if "lower" in pairs and not pairs.empty:
        ranking = comparable(ranking).dropna(subset="ratio")
    else:
        names, title = names[:1], results.title(names[0])
        ranking, pairs = (results.rows(table, scenario=names) for table in ("ranking", "pairs"))
    if pairs.empty:
        return
    first = pd.Series(range(len(ranking)), ranking.index) < _SHOWN_METHODS
    ranking, ladder = ranking[first | ranking["method"].isin(page.named())], mean_ladder(results, names)
    sizes = [len(ranking) + 1, *[len(ladder) + 1] * (not ladder.empty)]
    caption = f"{title}: the leaders, with 95% intervals" + ("." if ladder.empty else ", and the ladder.")
    layout = {"nrows": len(sizes), "height_ratios": sizes, "squeeze": False}
    with page.figure(caption, 0.9 * len(sizes) + 0.26 * sum(sizes), False, **layout) as axes:
        charts.against_leader(page, axes[0, 0], ranking, pairs)
        if not ladder.empty:
            charts.ladder_bars(axes[1, 0], ladder)
            axes[1, 0].set_xlabel("Error relative to the paper's estimator")
