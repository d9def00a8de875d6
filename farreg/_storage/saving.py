"""Writing a fit to a file, and reading any released format back."""

import json
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from tokenize import TokenError
from typing import Any

from farreg import __version__
from farreg._method.autoregression import Fit
from farreg._storage import format4
from farreg._storage.archive import Archive, TooLargeToOpenError, default_limit, write_archive
from farreg._storage.old_formats import from_format1, from_format2
from farreg._support.checks import TooLargeError

FORMAT, VERSION = "farreg-model", 4
ESTIMATORS = ("FAR", "BayesianFAR", "AutoFAR")
_TRANSLATIONS = {1: from_format1, 2: from_format2}
_SIGNS_OF_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, TokenError),
    *(ValueError, LookupError, TypeError, AttributeError, OverflowError),
)


def write_fit(fit: Fit[Any], path: str | os.PathLike[str]) -> None:
    if fit.estimator not in ESTIMATORS:
        raise ValueError(f"Only {', '.join(ESTIMATORS)} can be saved, not {fit.estimator}.")
    parts, arrays = format4.encode(fit)
    try:
        header = json.dumps({"format": FORMAT, "version": VERSION, "farreg": __version__, **parts})
        format4.decode(json.loads(header), arrays.get)
    except _SIGNS_OF_DAMAGE as error:
        raise ValueError(
            f"The model was not saved, since its labels or settings could not be read back ({error}). "
            "Fit it to an array, or to a table with a plain index."
        ) from error
    write_archive(path, header, arrays)


@contextmanager
def damage_reported(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except (TooLargeError, TooLargeToOpenError):
        raise
    except _SIGNS_OF_DAMAGE as error:
        raise ValueError(f"{path} is not a farreg model, or is truncated or damaged. Save or copy it again.") from error


def read_fit(path: str | os.PathLike[str], max_bytes: int | None) -> Fit[Any]:
    with open(path, "rb") as file:
        limit = default_limit(os.fstat(file.fileno()).st_size) if max_bytes is None else max_bytes
        try:
            with damage_reported(path):
                archive = Archive(file, limit)
                header = archive.header()
                if header["format"] != FORMAT:
                    raise ValueError("The header names another format.")
                if header["version"] <= VERSION:
                    translate = _TRANSLATIONS.get(header["version"])
                    parts, arrays = translate(header, archive) if translate else (header, archive.get)
                    if parts["estimator"] not in ESTIMATORS:
                        raise ValueError("The header holds no fit.")
                    return format4.decode(parts, arrays)
        except TooLargeToOpenError:
            raise ValueError(
                f"{path} would unpack to more than the limit of {limit / 2**20:,.0f} MiB. "
                "If you trust the file, raise the limit with load(path, max_bytes=...)."
            ) from None
    raise ValueError(
        f"{path} has model format {header['version']}, which is newer than the {VERSION} that "
        f"farreg {__version__} reads. Upgrade farreg."
    )
