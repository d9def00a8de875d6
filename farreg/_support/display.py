"""Results as other tools want them: tables and text for a prompt or a notebook, and draws for ArviZ."""

from abc import ABC, abstractmethod
from html import escape
from typing import Any

import pandas as pd

from farreg._support.arrays import Array

_DIGITS = "{:.4g}".format


class ShownAsTable(ABC):
    @abstractmethod
    def _shown(self) -> list[str | pd.DataFrame]:
        """Sentences and tables, in reading order. A table's index is shown unless it only counts the rows."""

    def __repr__(self) -> str:
        return "\n".join(
            part if isinstance(part, str) else part.to_string(index=_has_labels(part), float_format=_DIGITS)
            for part in self._shown()
        )

    def _repr_html_(self) -> str:
        parts = (
            f"<p>{escape(part)}</p>"
            if isinstance(part, str)
            else part.to_html(index=_has_labels(part), float_format=_DIGITS, border=0)
            for part in self._shown()
        )
        return f"<div>{''.join(parts)}</div>"


def _has_labels(table: pd.DataFrame) -> bool:
    return not isinstance(table.index, pd.RangeIndex)


class Summary(str):
    """Text that a notebook or prompt shows as it is."""

    def __repr__(self) -> str:
        return str(self)


def as_arviz(name: str, draws: Array, coords: dict[str, Any]) -> Any:
    """One chain of independent draws. `coords` labels the axes after the first."""
    try:
        import arviz
    except ImportError as error:
        raise ImportError('to_arviz needs ArviZ. Install it with: python -m pip install "farreg[arviz]"') from error
    posterior = {name: draws[None]}  # ArviZ 0 takes it first, where later releases take all the groups
    first = posterior if arviz.__version__.startswith("0.") else {"posterior": posterior}
    return arviz.from_dict(first, coords=coords, dims={name: list(coords)})
