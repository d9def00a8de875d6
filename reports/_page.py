"""A page as a list of blocks: headings, paragraphs, tables and figures. The template turns them into HTML."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import seaborn
from matplotlib import colormaps, colors, rc_context
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from farreg._support.files import atomic_path, write_text

from ._downloads import ShownCell, as_csv, as_latex
from ._folder import FIGURES, SHOWN, TABLES, Results
from ._schema import TERMS
from ._standings import leading
from ._text import chance, fixed, number, whole

# Paul Tol's muted scheme and Okabe and Ito's, then stronger ones. Markers and labels repeat what colour says.
_COLOURS = (
    *("#0072B2", "#D55E00", "#117733", "#E69F00", "#56B4E9", "#882255"),
    *("#CC79A7", "#44AA99", "#332288", "#777777", "#999933", "#000000"),
    *("#9467BD", "#C8102E", "#66A61E", "#8C564B", "#17BECF", "#B8860B", "#E7298A", "#555599"),
    "#FF7F0E",
)
_MARKERS = "osD^v<>PXph*"
_DPI = 150  # of what is too dense to draw as shapes
# Without dates and random names, the same tables give the same files.
_SAVING = {"svg.hashsalt": "farreg", "pdf.fonttype": 42}  # many journals refuse the default, Type 3 fonts
_METADATA: dict[str, dict[str, Any]] = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}


@dataclass(frozen=True)
class ShownColumn:
    key: str
    title: str
    text: Callable[[Any], str] = number
    upper: str | None = None  # with this key, the cell is an interval


METHOD, AGAINST = ShownColumn("method", "Method"), ShownColumn("other", "Against")
SCENARIOS = ShownColumn("scenarios", "Scenarios", whole)
LEVEL = ShownColumn("level", "Level", lambda level: f"{100 * level:g}%")
TERM_COLUMNS = [ShownColumn(term, term.upper()) for term in TERMS]
RATIO, VERDICT = ShownColumn("ratio", "Ratio", fixed), ShownColumn("outcome", "Verdict")
PROBABILITIES = [ShownColumn(f"p_{word}", f"P({word})", chance) for word in ("better", "equal", "worse")]


def interval(text: Callable[[Any], str] = fixed, prefix: str = "", title: str = "95% interval") -> ShownColumn:
    return ShownColumn(f"{prefix}lower", title, text, f"{prefix}upper")


def verdict_on(method: str) -> ShownColumn:
    """For a table whose rows are not the method that is judged."""
    return ShownColumn("outcome", f"Verdict on {method}")


class Page:
    """`scenario` is the manifest's entry for a page of one scenario, and else empty. `files` has each one's page."""

    def __init__(self, results: Results, file: str, scenario: dict[str, Any], files: dict[str, str]) -> None:
        self.results, self.file, self.scenario, self.files = results, file, scenario, files
        self.title, self.lead = results.title(scenario["name"]) if scenario else "", scenario.get("description", "")
        self.blocks: list[dict[str, Any]] = []
        self._figures = self._tables = 0
        of_sweeps = (name for sweep in results.manifest.get("scenarios", ()) for name in sweep.get("methods", ()))
        self._methods = list(dict.fromkeys([*results.methods, *of_sweeps]))

    def style(self, method: str) -> dict[str, Any]:
        """Its `color` and `marker`, by the method's position in the run, so that they are the same on every page."""
        index = self._methods.index(method) if method in self._methods else len(self._methods)
        colour = _COLOURS[index] if index < len(_COLOURS) else colors.to_hex(colormaps["tab20b"](3 * index % 20))
        return {"color": colour, "marker": _MARKERS[index % len(_MARKERS)]}

    def colour(self, method: str) -> str:
        return self.style(method)["color"]

    def rows(self, table: str, **equal: Any) -> pd.DataFrame:
        """Those of the page's own scenario."""
        return self.results.rows(table, scenario=self.scenario["name"], **equal)

    def heading(self, text: str, anchor: str = "") -> None:
        self.blocks.append({"type": "heading", "text": text, "anchor": anchor})

    def warning(self, text: str) -> None:
        self.blocks.append({"type": "warning", "text": text})

    @contextmanager
    def within(self, kind: str, **details: Any) -> Iterator[None]:
        """Put the blocks added meanwhile inside a "fold", an "explorer" or a "panel". An empty one is left out."""
        self.blocks.append(opening := {"type": kind, **details})
        yield
        if self.blocks[-1] is opening:
            self.blocks.pop()
        else:
            self.blocks.append({"type": f"end of {kind}"})

    def paragraph(self, *sentences: str) -> None:
        if any(sentences):
            self.blocks.append({"type": "paragraph", "text": " ".join(filter(None, sentences))})

    def verdicts(self, cards: dict[str, list[str]]) -> None:
        """By title. Each card's first sentence stands out."""
        self.blocks.append({"type": "verdicts", "cards": cards, "text": " ".join(map(" ".join, cards.values()))})

    def links(self, targets: dict[str, str]) -> None:
        self.blocks.append({"type": "links", "targets": targets})

    def named(self) -> set[str]:
        """The methods that the page's sentences speak of so far. No table hides those."""
        text = " ".join(block["text"] for block in self.blocks if block["type"] in ("verdicts", "paragraph", "warning"))
        return {method for method in self.results.methods if method in text or method == self.results.focus}

    def table(
        self, rows: pd.DataFrame, columns: list[ShownColumn], caption: str, source: str | None, folded: bool = False
    ) -> None:
        """A sortable table. `source` names the stored CSV behind it; a `folded` one opens on a click.

        An open table of results by method comes best first, and shows only the leaders until the reader asks.
        """
        if rows.empty:
            return
        cells = [[self._cell(row, column) for column in columns] for row in rows.to_dict("records")]
        numeric = [any(row[index].numbers for row in cells) for index in range(len(columns))]
        more = {}
        if source not in (None, "sweeps") and not folded and columns[0].key in ("method", "other"):
            shown = leading(methods := list(rows[columns[0].key]))
            more = {index: method for index, method in enumerate(methods) if method not in shown}
        block = {"type": "table", "more": more, "caption": caption, "rows": cells, "folded": folded}
        titles = [column.title for column in columns]
        headers = list(zip(titles, numeric, strict=True))
        self.blocks.append(block | {"headers": headers} | self.downloads(titles, cells, source))

    def downloads(self, titles: list[str], rows: list[list[ShownCell]], source: str | None) -> dict[str, Any]:
        """What a block needs to offer its table. `write_downloads` writes the files."""
        self._tables += 1
        is_stored = source in self.results.manifest.get("tables", ())
        return {
            "stem": f"{SHOWN}/{self.file.removesuffix('.html')}-{self._tables}",
            "downloads": {"csv": as_csv(titles, rows), "tex": as_latex(titles, rows)},
            "source": f"{TABLES}/{source}.csv" if is_stored else None,
        }

    def write_downloads(self) -> None:
        """Each table as the page opens. The page's script offers it afresh once it is sorted or unfolded."""
        for block in (block for block in self.blocks if "downloads" in block):
            hidden = self.hidden_rows(block)
            for ending, download in block["downloads"].items():
                text = download.text(row for row in range(len(download.rows)) if row not in hidden)
                write_text(self.results.folder / f"{block['stem']}.{ending}", text)

    def hidden_rows(self, table: dict[str, Any]) -> list[int]:
        named = self.named()
        return [index for index, method in table.get("more", {}).items() if method not in named]

    def _cell(self, row: dict[Any, Any], column: ShownColumn) -> ShownCell:
        value = row[column.key]
        if isinstance(value, ShownCell):
            return value
        if isinstance(value, str):
            if column.key == "scenario" and value in self.files:
                return ShownCell(self.results.title(value), link=self.files[value])
            is_method = column.key in ("method", "other") and value in self._methods
            text = value if column.text is number else column.text(value)
            return ShownCell(text, colour=self.colour(value) if is_method else None)
        if pd.isna(value):
            return ShownCell("–")
        if column.upper is None:
            return ShownCell(column.text(value), {"": value})
        ends = column.text(value), column.text(row[column.upper])
        text = ("–" if all(end[0].isdigit() for end in ends) else " to ").join(ends)
        return ShownCell(text, {", lower": value, ", upper": row[column.upper]})

    @contextmanager
    def figure(self, caption: str, height: float = 3.5, wide: bool = False, **axes: Any) -> Iterator[Any]:
        """Yield axes, then save the figure. Panels are narrow, so that their text is readable on a phone."""
        self._figures += 1
        stem, width = f"{FIGURES}/{self.file.removesuffix('.html')}-{self._figures}", 10.0 if wide else 4.9
        style = seaborn.axes_style("whitegrid", {"grid.color": "#e6e6e6", "font.sans-serif": ["DejaVu Sans"]})
        with rc_context(style | _SAVING):
            figure = Figure(figsize=(width, height), dpi=_DPI, layout="constrained")
            yield figure.subplots(**axes)
            for dense in figure.findobj(_is_dense):
                dense.set_rasterized(True)
            for ending, metadata in _METADATA.items():
                with atomic_path(self.results.folder / f"{stem}.{ending}") as scratch:
                    figure.savefig(scratch, format=ending, metadata=metadata)
                figure.set_layout_engine(None)  # the layout is the slow part, and is now done
        if not self.blocks or self.blocks[-1]["type"] != "figures":
            self.blocks.append({"type": "figures", "figures": []})
        size = {"width": round(width * 100), "height": round(height * 100)}
        self.blocks[-1]["figures"].append({"stem": stem, "caption": caption, "wide": wide, **size})


def _is_dense(artist: Any) -> bool:
    is_fine_mesh = isinstance(artist, QuadMesh) and np.asarray(artist.get_array()).size > 64  # a sweep's map is not
    return is_fine_mesh or isinstance(artist, Poly3DCollection)
