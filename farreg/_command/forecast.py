"""`farreg forecast`, step by step: file → series → history → model → rows."""

from dataclasses import dataclass
from pathlib import Path

from farreg._command.history import to_history
from farreg._command.models import ask, describe, fit
from farreg._command.rows import to_rows
from farreg._command.saved import check_match, remembered, save_model
from farreg._command.settings import Settings
from farreg._command.writing import write_rows
from farreg._estimators.storage import load
from farreg._reading.read import read_curves
from farreg._support.console import say
from farreg._support.files import check_writable

_PLOT_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


@dataclass(frozen=True)
class Outputs:
    """The paths to write. Without `table`, the rows go to standard output."""

    table: str | None
    plot: str | None
    model: str | None


def forecast_file(file: str, settings: Settings, outputs: Outputs) -> None:
    _check_paths(outputs, [file, settings.model])
    saved = load(settings.model) if settings.model else None
    transform = settings.transform if saved is None else remembered(saved).get("transform")
    history = to_history(read_curves(file, **settings.reading), settings.steps, transform, say)
    if saved is not None:
        check_match(saved, history)
    model = fit(history, settings, say) if saved is None else saved
    say(f"{'Fitted' if saved is None else 'Loaded'} {describe(model)}")
    parts = ask(model, history, settings, say)
    if outputs.model:
        save_model(model, history, outputs.model)
    if outputs.plot:
        from farreg._command.plot import draw

        draw(history.series, parts, settings.level, outputs.plot)
    write_rows(to_rows(history, parts), outputs.table)


def _check_paths(outputs: Outputs, inputs: list[str | None]) -> None:
    """Fail before the work is done, and never write over an input or another output."""
    taken = {Path(path).resolve() for path in inputs if path}
    for path in filter(None, (outputs.table, outputs.plot, outputs.model)):
        check_writable(path)
        if Path(path).resolve() in taken:
            raise ValueError(f"{path} is named twice, and writing it would lose the other. Choose another name.")
        taken.add(Path(path).resolve())
    if outputs.plot and Path(outputs.plot).suffix[1:].lower() not in _PLOT_FORMATS:
        raise ValueError(f"--plot needs a name that ends in one of: {', '.join(_PLOT_FORMATS)}.")
