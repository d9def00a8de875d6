"""A sweep's factors and cells, as its pages lay them out."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

import numpy as np
import pandas as pd

from ._folder import Results

MOST_PANELS, _MOST_LEVELS = 12, 8


@dataclass(frozen=True)
class Design:
    results: Results
    name: str
    factors: dict[str, list[Any]]
    methods: list[str]

    @classmethod
    def of(cls, results: Results, scenario: dict[str, Any]) -> "Design":
        return cls(results, scenario["name"], scenario["factors"], scenario["methods"])

    def rows(self, table: str) -> pd.DataFrame:
        """With this sweep's own labels for each factor, which in a table that sweeps share may have turned to text."""
        if (rows := self.results.rows(table, scenario=self.name)).empty:
            return rows
        ranks = np.unravel_index(rows["cell"].to_numpy(int), [len(levels) for levels in self.factors.values()])
        labels = {f: np.array(self.factors[f], object)[rank] for f, rank in zip(self.factors, ranks, strict=True)}
        return rows.assign(**labels)

    @property
    def size(self) -> int:
        return int(np.prod([len(levels) for levels in self.factors.values()]))

    @property
    def plane(self) -> tuple[str, str | None]:
        """The factors that run across and down a map. n goes across, and else the first two that vary are taken."""
        names = sorted(self.factors, key=lambda name: (len(self.factors[name]) == 1, name != "n"))
        return names[0], names[1] if len(names) > 1 and len(self.factors[names[1]]) > 1 else None

    def shown_levels(self, factor: str | None) -> list[Any]:
        """Evenly spread, if there are too many to draw."""
        levels = [None] if factor is None else self.factors[factor]
        return [levels[place] for place in np.unique(np.linspace(0, len(levels) - 1, _MOST_LEVELS).round().astype(int))]

    def panels(self, rows: pd.DataFrame, *free: str | None) -> Iterator[tuple[str, pd.DataFrame]]:
        """A title and the rows for each combination of the other factors."""
        held = [name for name in self.factors if name not in free and len(self.factors[name]) > 1]
        for levels in islice(product(*(self.factors[name] for name in held)), MOST_PANELS):
            own = rows[
                np.all([np.ones(len(rows), bool), *(rows[n] == v for n, v in zip(held, levels, strict=True))], axis=0)
            ]
            if len(own):
                title = ", ".join(setting(name, level) for name, level in zip(held, levels, strict=True))
                is_oracle = "oracle_tuned" in own and own["oracle_tuned"].all() and "tuning = oracle" not in title
                yield f"{title} (oracle-tuned)".strip() if is_oracle else title, own

    @property
    def is_cut(self) -> bool:
        """Whether the figures leave any cells to the tables."""
        drawn = len(self.shown_levels(self.plane[0])) * len(self.shown_levels(self.plane[1]))
        return self.size > drawn * MOST_PANELS or any(len(self.factors[f]) > _MOST_LEVELS for f in self.plane if f)

    def place_of(self, row: pd.Series) -> str:
        return ", ".join(setting(name, row[name]) for name, levels in self.factors.items() if len(levels) > 1)


def level_text(level: Any) -> str:
    return level if isinstance(level, str) else f"{level:g}"


def setting(factor: str, level: Any) -> str:
    """A label that states its own settings needs no more."""
    return level if isinstance(level, str) and "=" in level else f"{factor} = {level_text(level)}"
