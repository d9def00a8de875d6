"""Results that show as a table or as plain text, at a prompt and in a notebook."""

from abc import ABC, abstractmethod
from html import escape

import pandas as pd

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


def tabulate(title: str, rows: dict[str, str]) -> Summary:
    width = max(map(len, rows)) + 2
    lines = [f"{name:<{width}}{text}" for name, text in rows.items()]
    return Summary("\n".join([title, "-" * max(map(len, lines)), *lines]))
