"""What every result folder records about its making."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from farreg._jobs.engines import source_digest
from farreg._support.console import say
from reports._folder import move_aside_other_report, write_results

from .._protocol import Tables
from .jobs import PACKAGES, machine, package_versions


def store_results(folder: Path, manifest: dict[str, Any], tables: Tables) -> None:
    manifest = {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "packages": package_versions(),
        "source_digest": source_digest(PACKAGES),
        "machine": machine(),
        **manifest,
    }
    if aside := move_aside_other_report(folder, manifest):
        say(f"{folder} held a report on something else. It is now in {aside}.")
    write_results(folder, manifest, tables)
