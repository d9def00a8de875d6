"""From Tikhonov-truncation about a fixed mean to a fuller method, one change at a time: each rung's measured error."""

from contextlib import suppress

import numpy as np
import pandas as pd

from competitors.toolkit import TikhonovTruncation
from farreg import _verdicts as verdicts
from farreg._support.arrays import Array
from farreg._support.warned import silenced

from .._protocol import Tables
from .block import Block
from .forecasts import FromLags
from .scores import Scored
from .terms import TERMS
from .trials import fitted_copy

_FIXED, _SEASON, _COVARIATES, _LEVEL = "Fixed mean", "With the season", "With the covariates", "With a moving level"


def ladder_rows(block: Block, scored: list[Scored]) -> Tables:
    """A row for each rung and origin. `scored` has the methods of the run, of which one must top the ladder."""
    if (top := next((each for each in scored if getattr(each.fitted, "tops_the_ladder", False)), None)) is None:
        return {}
    has_season, has_covariates = block.season > 1, block.adjustment.has_covariates
    centres = {
        _FIXED: (False, False, False),
        _SEASON: (has_season, False, False),
        _COVARIATES: (has_season, has_covariates, False),
        _LEVEL: (has_season, has_covariates, True),
    }
    found: dict[tuple[bool, bool, bool], Array] = {}
    if paper := next((each for each in scored if type(each.fitted) is TikhonovTruncation), None):
        found[paper.has_season, has_covariates, False] = paper.forecasts
    rungs: list[pd.DataFrame] = []
    with silenced():
        for name, centre in centres.items():
            is_new = name == _FIXED or centre not in list(centres.values())[: len(rungs)]
            with suppress(ValueError):  # too few curves, as the methods' own failures say
                if centre not in found:
                    own = block.about(*centre)
                    found[centre] = FromLags(own, fitted_copy(TikhonovTruncation(), own.task), block).paths[:, 0]
                rungs.append(_rows(name, is_new, block, found[centre]))
    return {"ladder": pd.concat([*rungs, _rows(top.fitted.name, True, block, top.forecasts)])}


def _rows(name: str, is_new: bool, block: Block, forecasts: Array) -> pd.DataFrame:
    losses = [block.squared_error(forecast, row) for forecast, row in zip(forecasts, block.rows, strict=True)]
    return pd.DataFrame({"rung": name, "is_new": int(is_new), "case": block.rows, "loss": losses})


def with_ladder(tables: Tables) -> Tables:
    """The means of the rungs that every block has and some block needs, with the measured error's 95% interval.

    A rung that is the ranking's Tikhonov-truncation in every block also has that method's terms.
    """
    rows, others = tables.get("ladder"), {name: table for name, table in tables.items() if name != "ladder"}
    if rows is None or "losses" not in tables or rows["rung"].iloc[-1] not in set(tables["losses"]["method"]):
        return others
    rungs = rows.groupby("rung", sort=False)
    kept = (rungs.size() == rungs.size().max()) & (rungs["is_new"].max() > 0)
    ladder = rungs[["loss"]].mean()[kept]
    losses = rows.pivot(index="case", columns="rung", values="loss")[ladder.index]
    if len(ladder) < 2 or len(losses) < verdicts.FEWEST_CASES:
        return others
    ends = verdicts.compare_losses(losses).ranking.set_index("method")[["lower", "upper"]].add_prefix("loss_")
    terms = tables.get("terms", pd.DataFrame(columns=["method"])).set_index("method")
    terms = terms.reindex(index=[TikhonovTruncation.name], columns=["noise", *TERMS]).astype(float)
    ranked = tables["losses"].groupby("method")["loss"].mean().get(TikhonovTruncation.name, np.nan)
    rung = ladder.index[np.isclose(ladder["loss"], ranked, rtol=1e-9, atol=0)][:1]
    terms = terms[: len(rung)].set_axis(rung)
    return others | {"ladder": terms.reindex(ladder.index).join([ladder, ends]).reset_index()}
