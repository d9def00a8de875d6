"""A shown table as CSV and as LaTeX, line by line, so that the page can offer any of its rows in any order."""

import io
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate

from farreg._support.files import csv_writer, spreadsheet_text

_SYMBOLS = {
    **{special: f"\\{special}" for special in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\xa0": "~"},
    **{"−": "$-$", "–": "--", "×": r"$\times$", "±": r"$\pm$", "→": r"$\to$", "∞": r"$\infty$", "‖": r"$\|$"},
    **{"<": "$<$", ">": "$>$", "|": "$|$", "²": "$^2$", "≤": r"$\le$", "√": r"$\surd$", "✕": r"$\times$"},
    **{"≥": r"$\ge$", "λ": r"$\lambda$", "Λ": r"$\Lambda$"} | {low: f"$_{i}$" for i, low in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{"“": "``", "”": "''", "’": "'", "[": "{[}", "]": "{]}", "*": "{*}"},  # a row must not start with [ or *
    **{letter: f"$\\{unicodedata.name(letter).split()[-1].lower()}$" for letter in "αβγδεζηθικμνξπρστυφχψω"},
    **{letter: f"$\\{unicodedata.name(letter).split()[-1].title()}$" for letter in "ΓΔΘΞΠΣΥΦΨΩ"},
}
_ESCAPES = str.maketrans(_SYMBOLS)
_TITLE_WIDTH, _CELL_WIDTH, _PAGE_LINES, _MOST_UPRIGHT = 15, 40, 36, 12
_SHRUNK_TO_FIT = r"\noindent\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"


@dataclass(frozen=True)
class ShownCell:
    text: str
    numbers: dict[str, float] = field(default_factory=dict)  # by what each adds to the title; it sorts by the first
    colour: str | None = None  # of its swatch, or in a heat map its whole style
    link: str | None = None
    is_best: bool = False
    hint: str = ""


@dataclass(frozen=True)
class Download:
    """After the `preface` come pieces of at most `most` rows, each between the `head` and the `foot`."""

    head: str
    rows: list[str]
    most: int
    foot: str = ""
    preface: str = ""

    def text(self, rows: Iterable[int]) -> str:
        lines = [self.rows[row] for row in rows]
        pieces = ("".join(lines[first : first + self.most]) for first in range(0, len(lines), self.most))
        return self.preface + "".join(self.head + piece + self.foot for piece in pieces)


def as_csv(titles: list[str], rows: Sequence[Sequence[ShownCell]]) -> Download:
    """Each number has a column, so an interval has two. Text stays text."""

    def line(cells: Iterable[str]) -> str:
        csv_writer(buffer := io.StringIO()).writerow(cells)
        return buffer.getvalue()

    columns = []
    for title, *cells in zip(titles, *rows, strict=True):
        parts = dict.fromkeys(part for cell in cells for part in cell.numbers)
        for part in parts:
            numbers = (f"{cell.numbers[part]:.8g}" if part in cell.numbers else "" for cell in cells)
            columns.append([spreadsheet_text(title + part), *numbers])
        if not parts:
            columns.append([spreadsheet_text(title), *(spreadsheet_text(c.text) * (c.text != "–") for c in cells)])
    head, *lines = map(line, zip(*columns, strict=True))
    return Download(head, lines, len(lines))


def as_latex(titles: list[str], rows: Sequence[Sequence[ShownCell]]) -> Download:
    """Tabulars that shrink to the line's width if they must, and of which none is higher than a page."""
    sides = ["r" if any(cell.numbers for cell in cells) else "l" for cells in zip(*rows, strict=True)]
    if len(titles) > _MOST_UPRIGHT:
        heads = [f"\\rotatebox{{90}}{{{_escaped(title, _CELL_WIDTH, 'l')}}}" for title in titles]
    else:
        heads = [_escaped(title, _TITLE_WIDTH, side, "b") for title, side in zip(titles, sides, strict=True)]
    lines, heights = [], []
    for row in rows:
        texts = [(_escaped(cell.text, _CELL_WIDTH, "l"), cell.is_best) for cell in row]
        lines.append(" & ".join(f"\\textbf{{{text}}}" if is_best else text for text, is_best in texts) + " \\\\\n")
        heights.append(1 + max(text.count("\\\\") for text, _ in texts))
    most = sum(height <= _PAGE_LINES for height in accumulate(sorted(heights, reverse=True)))  # in any order
    head = f"{_SHRUNK_TO_FIT}\n\\begin{{tabular}}{{{''.join(sides)}}}\n\\toprule\n{' & '.join(heads)} \\\\\n\\midrule\n"
    foot = "\\bottomrule\n\\end{tabular}}\\par\\medskip\n"
    return Download(head, lines, max(most, 1), foot, _preface(head + "".join(lines)))


def _preface(text: str) -> str:
    """pdflatex stops at a character that no loaded package defines, so each gets its code point as a stand-in."""
    others = sorted(set(re.findall(r"[^\x00-\x7fÀ-ÏÑ-Ýß-ïñ-ý]", text)))  # plain LaTeX has these accents
    needs = r"% Needs \usepackage{booktabs,graphicx}" + (r" \usepackage[T1]{fontenc}" if others else "")
    stand_in = "\\expandafter\\providecommand\\csname u8:\\detokenize{{{}}}\\endcsname{{{{[U+{:04X}]}}}}%\n"
    return f"{needs}\n" + "".join(stand_in.format(character, ord(character)) for character in others)


def _escaped(text: str, width: int, side: str, anchor: str = "t") -> str:
    """A text longer than `width` is stacked in lines, which never break a setting such as "n = 100"."""
    text = "".join(filter(str.isprintable, " ".join(unicodedata.normalize("NFC", text).split())))
    lines = textwrap.wrap(
        text.replace(" = ", "\xa0=\xa0"), width, break_on_hyphens=False, break_long_words=width >= _CELL_WIDTH
    )
    stacked = "\\\\".join("-{}-".join(part.translate(_ESCAPES) for part in line.split("--")) for line in lines)
    return stacked if len(lines) < 2 else f"\\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{stacked}\\end{{tabular}}"
