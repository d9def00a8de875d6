"""From the paper's estimator to `AutoFAR`, one change at a time: each rung's estimated terms and measured error."""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from competitors._filters.auto import Auto
from competitors._filters.tikhonov_truncation import TikhonovTruncation
from farreg.toolkit import Array

from .._protocol import Tables
from .._verdicts.comparison import FEWEST_CASES, compare_losses
from .block import Block
from .estimated_terms import LEVEL, EstimatedTerms, term_columns
from .forecasts import FromLags
from .scores import Scored, in_loss_units

_FIXED, _SEASON, _COVARIATES, _LEVEL = "Fixed mean", "With the season", "With the covariates", "With a moving level"
_TERMS = ["noise", "b1", "b2", "v"]


def ladder_rows(block: Block, scored: list[Scored], estimates: EstimatedTerms) -> Tables:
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
    found: dict[tuple[bool, bool, bool], tuple[Array, dict[str, float]]] = {}
    if paper := by_type.get(TikhonovTruncation):
        found[centres[_COVARIATES]] = paper.forecasts, estimates.parts(**paper.fitted.settings)
    rungs: list[pd.DataFrame] = []
    with warnings.catch_warnings(action="ignore"):
        for name, centre in centres.items():
            is_new = name == _FIXED or centre not in list(centres.values())[: len(rungs)]
            with suppress(ValueError):  # too few curves, as the methods' own failures say
                found[centre] = found.get(centre) or _papers_estimator(block.about(*centre), block)
                rungs.append(_rows(name, is_new, block, *found[centre]))
        rungs.append(
            _rows(Auto.name, True, block, by_type[Auto].forecasts, _operator_terms(by_type[Auto].fitted, block))
        )
    return {"ladder": pd.concat(rungs)}


def _papers_estimator(own: Block, scored: Block) -> tuple[Array, dict[str, float]]:
    fitted = TikhonovTruncation()
    fitted.fit(own.task)
    settings = fitted.settings
    terms = EstimatedTerms(own.task.curves).parts(int(settings["order"]), int(settings["k"]), settings["alpha"])
    return FromLags(own, fitted, scored).paths[:, 0], terms


def _operator_terms(fitted: Auto, block: Block) -> dict[str, float]:
    scales = block.adjustment.scales
    if len(scales) > 1:  # the terms add up the channels, so those must be in the units of the loss
        training = block.history.before(len(block.task.curves))
        (fitted := Auto()).fit(replace(training, curves=training.curves / scales))
    try:
        return term_columns(fitted.model.decomposition(LEVEL), len(scales))
    except ValueError:
        return dict.fromkeys(_TERMS, np.nan)


def _rows(name: str, is_new: bool, block: Block, forecasts: Array, terms: dict[str, float]) -> pd.DataFrame:
    losses = [block.squared_error(forecast, row) for forecast, row in zip(forecasts, block.rows, strict=True)]
    terms = in_loss_units({term: terms[term] for term in _TERMS}, block)
    return pd.DataFrame({"rung": name, "is_new": int(is_new), "case": block.rows, **terms, "loss": losses})


def with_ladder(tables: Tables) -> Tables:
    """The means of the rungs that every block has and some block needs, with the measured error's 95% interval."""
    rows, others = tables.get("ladder"), {name: table for name, table in tables.items() if name != "ladder"}
    if rows is None or "losses" not in tables or Auto.name not in set(tables["losses"]["method"]):
        return others
    rungs = rows.groupby("rung", sort=False)
    kept = (rungs.size() == rungs.size().max()) & (rungs["is_new"].max() > 0)
    ladder = rungs[[*_TERMS, "loss"]].mean()[kept]
    losses = rows.pivot(index="case", columns="rung", values="loss")[ladder.index]
    if len(ladder) < 2 or len(losses) < FEWEST_CASES:
        return others
    ends = compare_losses(losses).ranking.set_index("method")[["lower", "upper"]].add_prefix("loss_")
    return others | {"ladder": ladder.join(ends).reset_index()}
