"""What `scenarios` needs of the reports, beyond the user's interface. It is less settled than that."""

from ._folder import WORK, claim_folder, move_aside_other_report, read_results, write_results
from ._site import render_pages
from ._wording.terminal import printed_lines

__all__ = [
    "WORK",
    "claim_folder",
    "move_aside_other_report",
    "printed_lines",
    "read_results",
    "render_pages",
    "write_results",
]
