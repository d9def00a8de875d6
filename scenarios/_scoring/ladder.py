"""From Tikhonov-truncation about a fixed mean to `AutoFAR`, one change at a time: each rung's measured error."""

import warnings
from contextlib import suppress

import pandas as pd

from competitors._filters.auto import Auto
from competitors._filters.tikhonov_truncation import TikhonovTruncation
from farreg.toolkit import Array

from .._protocol import Tables
from .._verdicts.comparison import FEWEST_CASES, compare_losses
from .block import Block
from .forecasts import FromLags
from .scores import Scored
from .terms import TERMS
from .trials import fitted_copy

_FIXED, _SEASON, _COVARIATES, _LEVEL = "Fixed mean", "With the season", "With the covariates", "With a moving level"


def ladder_rows(block: Block, scored: list[Scored]) -> Tables:
    """A row for each rung and origin. `scored` has the methods of the run, and without `AutoFAR` there is no ladder."""
    by_type = {type(each.fitted): each for each in scored}
    if Auto not in by_type:
        return {}
    has_season, has_covariates = block.season > 1, block.adjustment.has_covariates
    centres = {
        _FIXED: (False, False, False),
        _SEASON: (has_season, False, False),
        _COVARIATES: (has_season, has_covariates, False),
        _LEVEL: (has_season, has_covariates, True),
    }
    found: dict[tuple[bool, bool, bool], Array] = {}
    if paper := by_type.get(TikhonovTruncation):
        found[centres[_COVARIATES]] = paper.forecasts
    rungs: list[pd.DataFrame] = []
    with warnings.catch_warnings(action="ignore"):
        for name, centre in centres.items():
            is_new = name == _FIXED or centre not in list(centres.values())[: len(rungs)]
            with suppress(ValueError):  # too few curves, as the methods' own failures say
                if centre not in found:
                    own = block.about(*centre)
                    found[centre] = FromLags(own, fitted_copy(TikhonovTruncation(), own.task), block).paths[:, 0]
                rungs.append(_rows(name, is_new, block, found[centre]))
    return {"ladder": pd.concat([*rungs, _rows(Auto.name, True, block, by_type[Auto].forecasts)])}


def _rows(name: str, is_new: bool, block: Block, forecasts: Array) -> pd.DataFrame:
    losses = [block.squared_error(forecast, row) for forecast, row in zip(forecasts, block.rows, strict=True)]
    return pd.DataFrame({"rung": name, "is_new": int(is_new), "case": block.rows, "loss": losses})


def with_ladder(tables: Tables) -> Tables:
    """The means of the rungs that every block has and some block needs, with the measured error's 95% interval.

    The rung that is the ranking's Tikhonov-truncation also has that method's terms.
    """
    rows, others = tables.get("ladder"), {name: table for name, table in tables.items() if name != "ladder"}
    if rows is None or "losses" not in tables or Auto.name not in set(tables["losses"]["method"]):
        return others
    rungs = rows.groupby("rung", sort=False)
    kept = (rungs.size() == rungs.size().max()) & (rungs["is_new"].max() > 0)
    ladder = rungs[["loss"]].mean()[kept]
    losses = rows.pivot(index="case", columns="rung", values="loss")[ladder.index]
    if len(ladder) < 2 or len(losses) < FEWEST_CASES:
        return others
    ends = compare_losses(losses).ranking.set_index("method")[["lower", "upper"]].add_prefix("loss_")
    terms = tables.get("terms", pd.DataFrame(columns=["method"])).set_index("method")
    terms = terms.reindex(index=[TikhonovTruncation.name], columns=["noise", *TERMS]).astype(float)
    terms.index = ladder.index[ladder.index.isin([_FIXED, _SEASON, _COVARIATES])][-1:]
    return others | {"ladder": terms.reindex(ladder.index).join([ladder, ends]).reset_index()}
