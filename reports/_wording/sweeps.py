"""What a sweep says: the winner of each cell, each method's worst case, and the verdict."""

from typing import Any

import pandas as pd

from farreg import _verdicts as verdicts

from .._design import Design
from .._folder import Results
from .formats import listing
from .leaders import BOTH
from .outcomes import as_ratios
from .sentences import Verdict

TUNINGS = {0: "Tuned from data", 1: "Tuned by the oracle"}
_MOST_NAMED = 4


def cell_pairs(design: Design) -> pd.DataFrame:
    pairs = design.rows("sweep_pairs")
    return (
        pairs
        if pairs.empty
        else as_ratios(pairs).merge(design.rows("sweeps")[["cell", "oracle_tuned"]].drop_duplicates())
    )


def winners(design: Design) -> pd.DataFrame:
    """Each cell's row of least error. It `is_clear` if it is better than every other method there."""
    if (pairs := cell_pairs(design)).empty:
        return pairs
    rows = design.rows("sweeps")
    clear = (pairs["outcome"] == verdicts.BETTER).groupby([pairs["cell"], pairs["method"]]).all().rename("is_clear")
    return rows.loc[rows.groupby("cell")["mspe"].idxmin()].join(clear, on=["cell", "method"], how="inner")


def worst_cases(design: Design) -> pd.DataFrame:
    """For each method and kind of tuning: the cell where it is furthest behind the best, and the cells that it wins."""
    if (best := winners(design)).empty:
        return best
    pairs = cell_pairs(design).merge(best[["cell", "method"]].rename(columns={"method": "other"}))
    columns = ["cell", "method", "oracle_tuned", *design.factors]
    behind = pd.concat(
        [pairs[[*columns, "ratio", "lower", "upper"]], best[columns].assign(ratio=1.0)], ignore_index=True
    )
    groups = behind.groupby(["oracle_tuned", "method"])
    wins = best.groupby(["oracle_tuned", "method"])["is_clear"].sum().rename("wins")
    worst = behind.loc[groups["ratio"].idxmax()].join(wins, on=["oracle_tuned", "method"])
    worst = worst.join(groups.size().rename("cells"), on=["oracle_tuned", "method"]).fillna({"wins": 0})
    places = [design.place_of(row) if row["ratio"] > 1 else "" for _, row in worst.iterrows()]
    return worst.assign(place=places)[
        ["oracle_tuned", "method", "ratio", "lower", "upper", "wins", "cells", "place"]
    ].sort_values(["oracle_tuned", "ratio"])


def centre_of(design: Design) -> str:
    """The method that the others are held against: the paper's, or else the first."""
    return BOTH if BOTH in design.methods else design.methods[0]


def sweep_verdicts(design: Design) -> list[Verdict]:
    """One for each kind of tuning, since the oracle's is never ranked with the rest."""
    if (worst := worst_cases(design)).empty:
        return []
    found = []
    for is_oracle, own in worst.groupby("oracle_tuned"):
        cells, safest = int(own["cells"].max()), own.iloc[0]
        leaders = own[own["wins"] > 0].sort_values("wins", ascending=False)
        won = [f"{row['method']} {row['wins']:.0f}" for _, row in leaders.iterrows()]
        undecided = cells - int(own["wins"].sum())
        wins = f"Of {cells} cell{'s' * (cells > 1)}, no method clearly wins any."
        if won:
            won[0] = f"{leaders['method'].iloc[0]} clearly wins {leaders['wins'].iloc[0]:.0f}"
            wins = (
                f"Of {cells} cell{'s' * (cells > 1)}, {listing(won)}"
                + f"; {undecided} {'is' if undecided == 1 else 'are'} undecided" * bool(undecided)
                + "."
            )
        others = listing(
            [f"{_times(row['ratio'])} for {row['method']}" for _, row in own.iloc[1:_MOST_NAMED].iterrows()]
        )
        safety = (
            f"At worst, {safest['method']} has {_times(safest['ratio'])} times a cell's least error, against {others}."
        )
        found.append(Verdict(TUNINGS[int(is_oracle)], [wins, _record(design, int(is_oracle)), safety], []))
    return found


def _times(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < 1000 else "over 1,000"


def _record(design: Design, is_oracle: int) -> str:
    pairs, centre = cell_pairs(design), centre_of(design)
    own = pairs[(pairs["method"] == centre) & (pairs["oracle_tuned"] == is_oracle)]
    scores = [
        f"{(rows['outcome'] == verdicts.BETTER).sum()}–{(rows['outcome'] == verdicts.WORSE).sum()} against {other}"
        for other, rows in own.groupby("other", sort=False)
    ]
    return f"{centre}'s wins and losses are {listing(scores[:_MOST_NAMED])}." * bool(scores)


def mapped_sweeps(results: Results) -> list[dict[str, Any]]:
    """Those whose winners the first page shows. Of the built-in studies, that is the one about them."""
    sweeps = (each for each in results.scenarios("sweep") if not each["built_in"] or each["name"] == "phase-diagram")
    return [each for each in sweeps if not results.rows("sweep_pairs", scenario=each["name"]).empty]
