"""`farreg forecast`: from flags to files and an exit status."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from farreg._command.writing import write_rows
from farreg._support.console import say
from farreg._support.files import check_writable
from farreg._tables.many_series import Workers, forecast_many
from farreg._tables.settings import Settings

_PLOT_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_SOME_FAILED = 3  # 1 is any error, and argparse gives 2


@dataclass(frozen=True)
class Outputs:
    """The paths to write. Without `table`, the rows go to standard output."""

    table: str | None
    plot: str | None
    model: str | None


def forecast_file(file: str, settings: Settings, outputs: Outputs, workers: Workers) -> int:
    _check_paths(outputs, [file, settings.model])
    if settings.by:
        return _forecast_by_key(file, settings, outputs, workers)
    if workers.scheduler:
        say("One series is fitted here. --scheduler only shares out the series of --by.")
    return _forecast_one(file, settings, outputs)


def _forecast_one(file: str, settings: Settings, outputs: Outputs) -> int:
    from farreg._tables.one_series import forecast_series
    from farreg._tables.saved import save_model

    result = forecast_series(file, settings, say, one_model=bool(outputs.model))
    if outputs.model:
        save_model(result.fits[0].model, result.fits[0].history, settings.reading, outputs.model)
    if outputs.plot:
        from farreg._command.plot import draw

        draw([(each.history.series, each.parts) for each in result.fits], settings.level, outputs.plot)
    write_rows([result.rows], outputs.table or None)
    return _SOME_FAILED if result.failures else 0


def _forecast_by_key(file: str, settings: Settings, outputs: Outputs, workers: Workers) -> int:
    for flag, path in (("--plot", outputs.plot), ("--save-model", outputs.model)):
        if path:
            raise ValueError(f"{flag} is for one series. Leave out either it or --by.")
    with closing(forecast_many(file, settings, workers, say)) as outcomes:
        write_rows(outcomes.chunks(say), outputs.table or None, outcomes.key_columns)
        outcomes.report_failures(say)
        say(f"Forecast {outcomes.written:,} of {len(outcomes):,} series.")
        return _SOME_FAILED if outcomes.failures() else 0


def _check_paths(outputs: Outputs, inputs: list[str | None]) -> None:
    """Fail before the work is done, and never write over an input or another output."""
    taken = {Path(path).expanduser().resolve() for path in inputs if path}
    for path in filter(None, (outputs.table, outputs.plot, outputs.model)):
        check_writable(path)
        if Path(path).resolve() in taken:
            raise ValueError(f"{path} is named twice, and writing it would lose the other. Choose another name.")
        if not taken.isdisjoint(Path(path).resolve().parents):
            raise ValueError(f"{path} is inside the folder that is read, and would pass for data. Write it elsewhere.")
        taken.add(Path(path).resolve())
    if outputs.plot and Path(outputs.plot).suffix[1:].lower() not in _PLOT_FORMATS:
        raise ValueError(f"--plot needs a name that ends in one of: {', '.join(_PLOT_FORMATS)}.")
