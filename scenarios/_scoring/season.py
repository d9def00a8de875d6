"""Whether a method does better about the season's means. With few cycles, they can add more noise than they remove."""

import copy
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from competitors.toolkit import Method, season_places, shared_fit, takes_history
from farreg._method.moments import complete_windows
from farreg._method.shared_spectra import SharedSpectra
from farreg._method.tuning import Fold
from farreg._support.arrays import Array
from farreg._support.warned import silenced

from .block import Block
from .trials import checked_prediction, fitted_copy, lags_for, next_curves


def is_offered_season(block: Block, method: Method) -> bool:
    """Whether the suite decides it. A season that the user gave stands, and some methods see to it themselves."""
    if block.season == 1 or block.series.season or getattr(method, "takes_plain_curves", False):
        return False
    return not takes_history(method) or getattr(method, "takes_shown_season", False)


def without_gain(block: Block, methods: Sequence[Method]) -> set[str]:
    """The methods that are offered the season, and whose error on the five folds is no less with it.

    Each fold has its own means, since those of all the curves would know the ones that are held out.
    """
    if not (offered := [method for method in methods if is_offered_season(block, method)]):
        return set()
    plain, gains = block.about(covariates=True), np.zeros(len(offered))
    with silenced():
        try:
            for fold in block.task.folds:
                gains += _errors(plain, fold, 1, offered) - _errors(plain, fold, block.season, offered)
        except ValueError:  # too few curves for folds
            return set()
    return {method.name for method, gain in zip(offered, gains, strict=True) if gain <= 0}


def _errors(plain: Block, fold: Fold, season: int, methods: list[Method]) -> Array:
    """NaN for a method that fails here. If that is no accident of the fold, the test itself reports it."""
    count, held_out = len(plain.task.curves), ~fold.train[:, None, None]
    places = season_places(plain.series.dates, np.arange(count), season)
    known = pd.DataFrame(np.where(held_out, np.nan, plain.task.curves).reshape(count, -1))
    curves = plain.task.curves - known.groupby(places).transform("mean").fillna(0).to_numpy().reshape(
        plain.task.curves.shape
    )
    task = replace(plain.task, curves=np.where(held_out, np.nan, curves))
    history = replace(plain.history.before(count), shown_season=season if season > 1 else None)
    fitted: Any
    spectra, errors = SharedSpectra(task.curves), np.full(len(methods), np.nan)
    for place, method in enumerate(methods):
        with suppress(Exception):
            if takes_history(method):
                fitted = copy.deepcopy(method)
                fitted.fit(replace(history, curves=np.where(held_out, np.nan, history.curves)))
                rows = fold.targets
                forecasts = next_curves(fitted, history.before(rows[-1] + 1), rows[0])[rows - rows[0]]
                misses = plain.adjust(forecasts, rows) - plain.adjusted[rows]
            else:
                fitted = shared_fit(method, task, spectra) or fitted_copy(method, task)
                lags = np.arange(1, lags_for(fitted, task) + 1)
                rows = np.intersect1d(fold.targets, complete_windows(plain.task.present, len(lags)))
                misses = checked_prediction(fitted, curves[rows[:, None] - lags]) - curves[rows]
            errors[place] = np.sum(misses[plain.observed[rows]] ** 2)
    return errors
