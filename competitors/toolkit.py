"""What `scenarios` needs of the competitors, beyond the user's interface. It is less settled than that."""

from ._configured import as_methods
from ._filters.library import LibraryCompetitor, SharedFit, filter_choice, shared_fit
from ._filters.tikhonov import PureTikhonov
from ._filters.tikhonov_truncation import TikhonovTruncation
from ._filters.truncation import PureTruncation
from ._history import Method, season_places, takes_history
from ._rival import Rival

__all__ = [
    "LibraryCompetitor",
    "Method",
    "PureTikhonov",
    "PureTruncation",
    "Rival",
    "SharedFit",
    "TikhonovTruncation",
    "as_methods",
    "filter_choice",
    "season_places",
    "shared_fit",
    "takes_history",
]
