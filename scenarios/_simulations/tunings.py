"""The three families of filters under each of three tunings, so that filter and tuning can be told apart."""

from itertools import product
from typing import Any

from competitors import Task
from competitors.toolkit import PureTikhonov, PureTruncation, TikhonovTruncation
from farreg._method.shared_spectra import SharedSpectra

_FAMILIES = (TikhonovTruncation(), PureTruncation(), PureTikhonov())
_TUNINGS = ("cross-validation", "MSPE", "oracle")


def tuning_rows(task: Task, spectra: SharedSpectra) -> list[dict[str, Any]]:
    """Nine choices and their true errors on one series. The oracle takes the least true error on this very series."""
    if not spectra.serves(_FAMILIES[0].unfitted(task)):
        return []
    rows = []
    for tuning, family in product(_TUNINGS, _FAMILIES):
        model = family.unfitted(task)
        if tuning == "MSPE":
            model.k = "mspe" if model.k == "cv" else model.k
            model.alpha = "mspe" if model.alpha == "cv" else model.alpha
        choice = spectra.choose(model, oracle=tuning == "oracle")
        cell = {"method": f"{family.name}, by {tuning}", "family": family.name, "tuning": tuning}
        chosen = {"order": choice.order, "k": choice.k, "alpha": choice.alpha}
        rows.append(cell | chosen | {"loss": spectra.error(choice) / spectra.shape[1]})
    return rows
