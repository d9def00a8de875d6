"""What only a whole column of periods can tell: whether 2024-05 is a month or a week, and which lengths it mixes."""

import re
from collections import Counter
from collections.abc import Sequence
from statistics import mode

import numpy as np

from farreg._support.phrases import counted, quoted
from farreg._time.text.periods import (
    BARE_YEAR,
    NUMBER_AND_YEAR,
    YEAR_AND_NUMBER,
    Spelling,
    Spelt,
    period_of,
    week_starts,
)
from farreg._time.text.spelling import date_fields

_FINEST_FIRST = ("week", "month", "quarter", "half", "year", "span")
_LEAST_SHARE = 0.2  # of the labels: fewer weeks beyond the twelfth, or fewer of a finer length, are mistakes


def as_dates(texts: Sequence[str], notes: list[str]) -> tuple[list[str | None], Spelling | None]:
    """Distinct labels with each period as its first day, or None if it is of another length than the series'.

    Labels that are no periods come back as they are.
    """
    periods, spelling = _numbered(texts)
    if not periods:
        periods = []
        for text in texts:
            if (period := _any_period(text)) is None:
                return list(texts), None
            periods.append(period)
    counts = Counter(period.unit for period in periods)
    unit = next(unit for unit in _FINEST_FIRST if counts[unit] >= min(_LEAST_SHARE * len(texts), max(counts.values())))
    own = {text: period for text, period in zip(texts, periods, strict=True) if period.unit == unit}
    if len(counts) > 1:
        others = " and ".join(counted(count, name) for name, count in counts.items() if name != unit)
        notes.append(f"The times mix periods of several lengths. Read each {unit}, and left out {others}.")
    days = {text: text if unit == "month" else str(period.start()) for text, period in own.items()}
    if unit == "week":
        starts = week_starts(*np.array([(period.year, period.number) for period in own.values()]).T)
        days = dict(zip(own, starts.astype("M8[D]").astype(str).tolist(), strict=True))
    elif unit == "span":
        spelling = Spelling.like(list(own), mode(period.number - period.year for period in own.values()))
    if spelling:
        notes.append(f"Read {quoted(last := max(own))} as the {unit} that begins on {days[last]}.")
    return [days.get(text) for text in texts], spelling


def _any_period(text: str) -> Spelt | None:
    if BARE_YEAR.fullmatch(text):
        return Spelt("year", int(text))
    if period := period_of(text):
        return period
    fields, parts = date_fields(text), re.findall(r"\d+|[^\W\d_]{3,}", text)
    return Spelt("month", next(iter(fields.values()))[0]) if fields and len(parts) == 2 else None


def _numbered(texts: Sequence[str]) -> tuple[list[Spelt], Spelling | None]:
    """Labels such as 2024-05 or 202405, where they are weeks or spans. Months are left to the reading of dates."""
    form = next((each for each in (YEAR_AND_NUMBER, NUMBER_AND_YEAR) if all(map(each.fullmatch, texts))), None)
    if form is None:
        return [], None
    years, numbers = np.array([match.group("year", "number") for text in texts if (match := form.match(text))], int).T
    spans = (numbers - years) % 100
    if form is YEAR_AND_NUMBER and len(texts) > 2 and np.ptp(spans) == 0 and 0 < spans[0] <= 10:
        return [Spelt("span", year, year + int(spans[0])) for year in years.tolist()], None
    if np.mean(numbers > 12) >= _LEAST_SHARE and numbers.max() <= 53:
        weeks = [Spelt("week", *pair) for pair in zip(years.tolist(), numbers.tolist(), strict=True)]
        # A week 0 is also the last of the year before.
        return weeks, Spelling.like(texts) if form is YEAR_AND_NUMBER and numbers.all() else None
    return [], None
