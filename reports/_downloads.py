"""A shown table as CSV and as LaTeX, line by line, so that the page can offer any of its rows in any order."""

import io
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from farreg._support.files import csv_writer, spreadsheet_text

_SYMBOLS = {
    **{"−": "$-$", "–": "--", "×": r"$\times$", "±": r"$\pm$", "→": r"$\to$", "∞": r"$\infty$", "‖": r"$\|$"},
    **{"<": "$<$", ">": "$>$", "|": "$|$", "²": "$^2$", "₂": "$_2$", "√": r"$\surd$", "✕": r"$\times$"},
    **{"“": "``", "”": "''", "’": "'", "[": "{[}", "]": "{]}", "*": "{*}"},  # a row must not start with [ or *
}


@dataclass(frozen=True)
class Download:
    head: str
    rows: list[str]
    foot: str = ""

    def text(self, rows: Iterable[int]) -> str:
        return self.head + "".join(self.rows[row] for row in rows) + self.foot


def as_csv(titles: list[str], rows: list[list[str]], numeric: list[bool]) -> Download:
    """Numbers lose the signs that a program could not read. Text stays text."""

    def line(cells: Iterable[str]) -> str:
        csv_writer(buffer := io.StringIO()).writerow(cells)
        return buffer.getvalue()

    def plain(text: str, is_number: bool) -> str:
        if not is_number:
            return spreadsheet_text(text)
        return "" if text == "–" else text.replace("−", "-").replace(",", "").removeprefix("+")

    return Download(line(map(spreadsheet_text, titles)), [line(map(plain, row, numeric)) for row in rows])


def as_latex(titles: list[str], rows: list[list[str]], numeric: list[bool]) -> Download:
    """A `tabular` for the package booktabs."""
    cells = pd.DataFrame([[" ".join(text.split()) for text in row] for row in [titles, *rows]])
    styler = cells.style.format(_with_symbols, escape="latex").hide(axis=0).hide(axis=1)
    with pd.option_context("styler.render.max_elements", cells.size + 1):
        text = styler.to_latex(column_format="".join("lr"[is_number] for is_number in numeric))
    opening, header, *lines, closing = text.splitlines(keepends=True)
    return Download(f"{opening}\\toprule\n{header}\\midrule\n", lines, f"\\bottomrule\n{closing}")


def _with_symbols(escaped: str) -> str:
    return re.sub(r"[^\w\s]|[^\x00-\x7f]", lambda match: _symbol(match[0]), escaped)


def _symbol(character: str) -> str:
    if greek := re.fullmatch(r"GREEK SMALL LETTER (?!OMICRON)(\w+)", unicodedata.name(character, "")):
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
    return _SYMBOLS.get(character, character)
