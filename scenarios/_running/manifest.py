"""What every result folder records about its making."""

import os
import platform
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from farreg._support.console import say
from farreg._support.files import blamed_on
from reports._folder import replace_report, report_files, write_results

from .._data.real_series import file_digest
from .._protocol import Tables
from .jobs import package_versions


def store_results(folder: Path, manifest: dict[str, Any], tables: Tables, draw: Callable[[Path], Any]) -> Path:
    """Make the report apart, put it in the old one's place once it is whole, and return its first page."""
    manifest = {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "packages": package_versions(),
        "machine": {"system": platform.system(), "processor": platform.machine(), "cores": os.cpu_count()},
        **manifest,
    }
    inputs = {scenario.get("file") for scenario in manifest["scenarios"]}
    with blamed_on(folder), TemporaryDirectory(prefix=".new-", dir=folder) as scratch:
        write_results(new := Path(scratch), manifest, tables)
        draw(new)
        for name in (*report_files(new), *report_files(folder)):
            if file_digest(folder / name) in inputs:
                raise ValueError(f"The report would replace {folder / name}, its own input. Choose another --out.")
        if aside := replace_report(folder, new):
            say(f"{folder} held another report, or files of yours in this one's way. They are now in {aside}.")
    return folder / "index.html"
