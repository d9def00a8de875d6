"""A covariate of words, such as a day's type, as a column of 0 and 1 for each word."""

import re

import numpy as np
import pandas as pd

from farreg._reading.cells.kinds import Kind
from farreg._reading.readings.keys import key_codes
from farreg._reading.readings.numerals import TRUTH
from farreg._reading.readings.stamps import Stamps
from farreg._reading.tables.table import Column
from farreg._support.phrases import listed, quoted
from farreg._support.text import is_missing
from farreg._time.ticks import DAY, distinct

_MOST_WORDS = 50
_MOST_DAYS = 0.8  # a column that fewer days fill, such as the names of holidays, means "none" where it is blank
_UNKNOWN = re.compile(r"|nan|n/?a|<na>|null|\?|#n/a", re.IGNORECASE)  # "none" and "-" are words


def coded(column: Column, stamps: Stamps, notes: list[str]) -> list[Column] | None:
    """None for a column that is read as it is: numbers, or yes and no."""
    if column.kind is not Kind.TEXT:
        return None
    codes, labels = key_codes([column])
    if all(label.lower() in TRUTH or is_missing(label) for label in labels):
        return None
    codes, words = pd.factorize(
        np.array(["" if _UNKNOWN.fullmatch(x) else x.casefold().rstrip(".") or x for x in labels], object)[codes]
    )
    if len(words) > _MOST_WORDS:
        raise ValueError(
            f"Column {quoted(column.name)} holds {len(words):,} different words, and a covariate may have "
            f"{_MOST_WORDS}. Group them, or leave it out of --exog."
        )
    days, blank = stamps.ticks // DAY if stamps.dated else stamps.ticks, (words == "")[codes]
    if len(distinct(days[~blank])) < _MOST_DAYS * len(distinct(days)) and not _are_regular(days[~blank]):
        blank[:] = False
    named = {code: word or "(blank)" for code, word in enumerate(words) if word or not blank.any()}
    notes.append(f"Coded the words of {quoted(column.name)} as covariates of 0 and 1: {listed(named.values())}.")
    return [
        Column(f"{column.name}={word}", pd.Series(np.where(blank, np.nan, codes == code)), Kind.NUMBER)
        for code, word in named.items()
    ]


def _are_regular(days: np.ndarray) -> bool:
    """A word once a week holds for its week."""
    steps = np.diff(distinct(days))
    return len(steps) > 2 and steps.min() > 1 and steps.max() <= 1.15 * steps.min()
