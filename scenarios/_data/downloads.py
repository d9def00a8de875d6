"""The archive's files: fetched on first use, and known by their hashes."""

import csv
import logging
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from farreg._support.console import say

from .._protocol import UnavailableError

_FOLDER_VARIABLE = "FARREG_DATA"


@dataclass(frozen=True)
class Source:
    file: str
    content: str
    url: str
    sha256: str
    repository_licence: str


@cache
def sources() -> dict[str, Source]:
    with Path(__file__).with_name("sources.csv").open(encoding="utf-8", newline="") as file:
        return {row["file"]: Source(**row) for row in csv.DictReader(file)}


def fetch(file: str) -> Path:
    import pooch

    source, folder = sources()[file], Path(os.environ.get(_FOLDER_VARIABLE) or pooch.os_cache("farreg")).expanduser()
    path = folder / file
    # pooch would replace a file that has another hash, and that may be the user's own.
    if os.path.lexists(path):
        if not path.is_file() or pooch.file_hash(str(path)) != source.sha256:
            raise UnavailableError(
                f"{path} is not the archive's {file}: its SHA-256 differs. It was left as it is. "
                f"Move it away, or name another folder with {_FOLDER_VARIABLE}."
            )
        return path
    say(f"Fetching {file} into {folder}")
    pooch.get_logger().setLevel(logging.WARNING)
    by_hand = f"Save {source.url} as {path}, or set {_FOLDER_VARIABLE} to a folder that has {file}."
    try:
        pooch.retrieve(source.url, f"sha256:{source.sha256}", file, folder)
    except OSError as error:
        raise UnavailableError(f"{file} could not be fetched ({type(error).__name__}). {by_hand}") from error
    except ValueError as error:
        raise UnavailableError(f"What arrived for {file} has another SHA-256, and was not kept. {by_hand}") from error
    return path
