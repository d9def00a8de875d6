"""The three families of filters under each tuning, for one simulation or across several."""

import pandas as pd

from .._page import RATIO, VERDICT, Page, ShownColumn, interval
from .._wording.formats import fixed, whole
from .._wording.leaders import BOTH, FILTERS
from .._wording.outcomes import as_ratios

_PARENTS = FILTERS[:2]
_MEANING = (
    "A filter and the rule that chooses its k and α are two things. Cross-validation takes the least held-out error, "
    "and MSPE the least estimated B1 + B2 + V. The oracle takes the least true error on each series, which no user can "
    "know, so it is ranked with nothing else."
)


def add_tunings(page: Page, scenarios: list[str]) -> None:
    results = page.results
    if (pairs := results.rows("tuning_pairs", scenario=scenarios)).empty:
        return
    cells = results.rows("tuning_losses", scenario=scenarios)[["method", "family", "tuning"]].drop_duplicates()
    counts = results.rows("tuning_ranking").groupby("scenario")["cases"].max()
    page.heading("Filters at equal tuning", "tuning")
    page.paragraph(_MEANING)
    names = list(pairs["scenario"].unique())
    if len(names) == 1:
        _add_nine_cells(page, cells, pairs, f"From {counts[names[0]]} replicates.", "tuning_pairs")
        return
    if not (across := results.rows("tuning_hierarchical")).empty:
        _add_nine_cells(page, cells, across, f"Typical ratios on {len(names)} simulations.", "tuning_hierarchical")
    level = _at_equal_tuning(cells, pairs)
    first, second = (level[level["family"] == parent].set_index(["scenario", "tuning"]) for parent in _PARENTS)
    table = cells[["tuning"]].drop_duplicates().merge(first.join(second.add_prefix("second_")).reset_index())
    table = pd.DataFrame({"scenario": names}).merge(table).assign(cases=lambda rows: rows["scenario"].map(counts))
    columns = [ShownColumn("scenario", "Simulation"), ShownColumn("tuning", "Tuning")]
    for prefix, parent in zip(("", "second_"), _PARENTS, strict=True):
        columns += [
            ShownColumn(f"{prefix}ratio", f"Over {parent[0].lower()}{parent[1:]}", fixed),
            interval(prefix=prefix),
        ]
    caption = f"{BOTH}'s error over that of each of its two parts, at the same tuning, in each simulation."
    page.table(table, [*columns, ShownColumn("cases", "Replicates", whole)], caption, "tuning_pairs", not across.empty)


def _at_equal_tuning(cells: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """The pairs of Tikhonov-truncation against each `family` under the same `tuning`."""
    ours = cells[cells["family"] == BOTH][["method", "tuning"]]
    return as_ratios(pairs.merge(ours).merge(cells.rename(columns={"method": "other"})))


def _add_nine_cells(page: Page, cells: pd.DataFrame, pairs: pd.DataFrame, about: str, source: str) -> None:
    first = cells["method"].iloc[0]
    errors = 1 + pairs[pairs["other"] == first].set_index("method")["difference"]
    level = _at_equal_tuning(cells, pairs).set_index("other")[["ratio", "lower", "upper", "outcome"]]
    table = cells.assign(error=cells["method"].map(errors).fillna(1)).join(level, on="method")
    columns = [
        ShownColumn("method", "Filter and tuning"),
        ShownColumn("error", "Error", fixed),
        RATIO,
        interval(),
        VERDICT,
    ]
    caption = (
        f"{about} The error is a multiple of the first row's. The ratio is {BOTH}'s error under the row's tuning, over "
        "the row's own, and the verdict is on that."
    )
    page.table(table, columns, caption, source)
