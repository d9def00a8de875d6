"""Writing files so that nothing is half written and no text becomes a formula."""

import csv
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TextIO

_SCRATCH = ".part"
_FORMULA = re.compile(r"'*[\s]*[=+\-@]|'*[\t\r]")


def check_writable(path: str | os.PathLike[str]) -> None:
    """Find out now what would otherwise fail only after the work. Permissions cannot tell, so it is tried."""
    if scratch := _new_scratch(path):
        scratch.unlink()


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has ended without error. Its permissions stay."""
    scratch = _new_scratch(path)
    try:
        with blamed_on(path):
            yield scratch or Path(path)
            if scratch:
                os.replace(scratch, Path(path).resolve())
    finally:
        if scratch:
            scratch.unlink(missing_ok=True)


@contextmanager
def blamed_on(path: str | os.PathLike[str], remedy: str = "") -> Iterator[None]:
    """Make an OSError name this path, if it names a scratch file or, as on a full disk, no file at all."""
    try:
        yield
    except OSError as error:
        if not error.errno or not str(error.filename or _SCRATCH).endswith(_SCRATCH):
            raise
        reason = f"{error.strerror}. {remedy}" if remedy else error.strerror
        raise OSError(error.errno, reason, os.fspath(path)) from error


def _new_scratch(path: str | os.PathLike[str]) -> Path | None:
    """An empty file beside `path`, with its owner and permissions. None for a device or a pipe."""
    if Path(path).is_dir():
        raise ValueError(f"Cannot write {path}: it is a folder. Give a file name.")
    if not Path(path).parent.is_dir():
        raise ValueError(f"Cannot write {path}: the folder {Path(path).parent} does not exist.")
    if Path(path).exists() and not Path(path).is_file():
        return None
    target = Path(path).resolve()
    old = target.stat() if target.exists() else None
    if old and not (old.st_mode & 0o222 and os.access(target, os.W_OK)):
        raise ValueError(f"Cannot write {path}: the file is read-only. Give another name, or allow writing to it.")
    scratch = target.with_name(f".{target.name[:50]}.{uuid.uuid4().hex[:8]}{_SCRATCH}")
    with blamed_on(path, "Write it in another folder."):
        scratch.touch(0o600 if old else 0o666, exist_ok=False)
    if old:
        # Only root can give a file away, and some file systems have no owners or modes.
        for owner in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError, AttributeError):
                os.chown(scratch, *owner)
        with suppress(OSError):
            scratch.chmod(old.st_mode & (0o777 if scratch.stat().st_gid == old.st_gid else 0o707))
    return scratch


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with atomic_path(path) as scratch:
        scratch.write_bytes(text.encode("utf-8"))


def spreadsheet_text(text: str) -> str:
    """Prefix an apostrophe where a spreadsheet would read `text` as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def original_text(text: str) -> str:
    """Undo `spreadsheet_text`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_writer(file: TextIO) -> Any:
    """Writes CRLF and cuts it to LF. Asked for LF, Python before 3.13 leaves a cell's carriage return unquoted."""
    return csv.writer(SimpleNamespace(write=lambda line: file.write(line[:-2] + "\n")), lineterminator="\r\n")
