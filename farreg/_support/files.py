"""Writing files so that nothing is half written and no text becomes a formula."""

import csv
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TextIO

_FORMULA = re.compile(r"'*[\s]*[=+\-@]|'*[\t\r]")


def check_writable(path: str | os.PathLike[str]) -> None:
    if Path(path).is_dir():
        raise ValueError(f"Cannot write {path}: it is a folder. Give a file name.")
    if not Path(path).parent.is_dir():
        raise ValueError(f"Cannot write {path}: the folder {Path(path).parent} does not exist.")


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has ended without error."""
    check_writable(path)
    if Path(path).exists() and not Path(path).is_file():
        yield Path(path)  # a device or pipe must be written to, not replaced
        return
    target = Path(path).resolve()
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield scratch
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_bytes(text.encode("utf-8"))


def spreadsheet_text(text: str) -> str:
    """Prefix an apostrophe where a spreadsheet would read `text` as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def original_text(text: str) -> str:
    """Undo `spreadsheet_text`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_writer(file: TextIO) -> Any:
    """Lines end in a line feed. Told so, Python before 3.13 would leave a carriage return in a cell unquoted."""
    return csv.writer(SimpleNamespace(write=lambda line: file.write(line[:-2] + "\n")), lineterminator="\r\n")
