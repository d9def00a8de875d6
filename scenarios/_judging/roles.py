"""The role of each column, from the user's flags and the table's layout. What stays in doubt is refused."""

import re
from dataclasses import dataclass, field

import pandas as pd

from farreg._data.reader.cells import Kind
from farreg._data.reader.table import Column, Table, name_words
from farreg._support.text import listed, quoted
from farreg._verdicts.comparison import is_saved_index

from .layouts import LAYOUTS, Layout, named

_ROLES = ("actual", "cutoff", "time", "case", "step", "point", "method", "metric", "kind", "quantile", "sample")
_TITLES = {"actual": "actual values", "cutoff": "cut-off", "kind": "kind of forecast", "quantile": "quantile level"}
_NUMERIC = (Kind.NUMBER, Kind.MISSING)
_METRIC = re.compile(r"\b(r?msl?e|r?msse|ma[ps]?e|[sw]mape|wape|rmae|crps|wis|mean (absolute|squared)( \w+)? error)\b")
_NO_FORECAST = re.compile(r"\b(loss|score|err|errors?|resid\w*|std|sd|se|sigma|variance)\b")
_COVARIATES = r"temp(erature)?(_[cf])? price humidity wind(_speed)? promo(tion)? discount holiday weekday is_.+ .+_id"
_EDGES = r"min max low high (ci|pi|conf)_.+"
_PARTS = (
    r"(?P<method>.+)-(?:(?P<side>lo|hi|q)-(?P<percent>[\d.]*\d)|ql(?P<share>0\.\d+)|median)",
    r"(?P<percent>\d+)%_(?P<side>lower|upper)",
    r"(?:(?P<method>.+?)[_ .-])??(?P<side>lower|upper|lo|hi|lwr|upr)(?:.bound)?(?:[_ .-]?(?P<percent>\d[\d.]*)%?)?",
    r"(?:(?P<method>.+)[_ .-])?(?:q_?(?P<share>0\.\d+)|(?:p_|[pq](?=\d\d$))(?P<percent>\d\d?))",
)


@dataclass
class Roles:
    layout: Layout
    single: dict[str, Column]  # by those of `_ROLES`
    keys: list[Column]
    values: list[Column] = field(default_factory=list)  # of forecasts or losses
    parts: dict[Column, dict[str, str]] = field(default_factory=dict)  # edges and quantiles, and what their names say
    unused: list[Column] = field(default_factory=list)

    def description(self) -> str:
        groups = {"series": self.keys} | {_TITLES.get(role, role): [column] for role, column in self.single.items()}
        groups["forecasts" if "actual" in self.single else "losses"] = self.values
        groups |= {"bands and quantiles": list(self.parts), "not used": self.unused}
        said = (f"{title}: {names_of(columns)}" for title, columns in groups.items() if columns)
        return f"Read as {self.layout.name} ({'; '.join(said)})."


def names_of(columns: list[Column]) -> str:
    return listed((column.name or "(no name)" for column in columns), 30)


def doubt(table: Table, cause: str, remedy: str) -> ValueError:
    return ValueError(f"{cause} {remedy} The columns are {names_of(table.columns)}.")


def find_roles(table: Table, flags: dict[str, tuple[str, ...]], loss: str | None) -> Roles:
    """`flags` has the names that the user gave, by flag. `loss` is None unless the user gave one."""
    given = {flag: table.require(names, f"--{flag}") for flag, names in flags.items()}
    layout = next(layout for layout in LAYOUTS if all(named(sign, table.columns) for sign in layout.signs.split()))
    keys, chosen = given.pop("by"), given.pop("forecast")
    single = {role: columns[0] for role, columns in given.items() if columns}
    free = [column for column in table.columns if column not in (*keys, *chosen, *single.values())]
    for role in (role for role in _ROLES if role not in single):
        found = [column for column in named(layout.names_of(role), free) if _can_be(role, column)]
        if role == "actual" and len(found) > 1 and not chosen:
            raise doubt(table, f"Each of {names_of(found)} may hold the actual values.", "Name one with --actual.")
        single |= {role: found[0]} if found else {}
        free = [column for column in free if column not in found[:1]]
    calendar = [column for column in named(layout.names_of("calendar"), free) if not _is_measured(column)]
    dates, clocks = ([column for column in free if column.kind is kind] for kind in (Kind.DATE, Kind.CLOCK))
    for role, found in (("time", dates or calendar[:1] * (len(calendar) == 1)), ("point", clocks)):
        if role not in single and found:
            if len(found) > 1:
                raise doubt(table, f"{names_of(found)} all hold times.", "Name theirs with --time and --cutoff.")
            single[role] = found[0]
            free.remove(found[0])

    leading = table.columns[: table.columns.index(single["cutoff"])] if layout.keys_lead else []
    known = [column for column in named(layout.names_of("series"), free) if not _is_measured(column)]
    # fable writes a distribution as N(4.2, 0.3), and a band as [3.1, 5.3]95.
    words = [c for c in free if layout.words_are_keys and c.kind is Kind.TEXT and _holds_keys(c)]
    keys += [column for column in free if column in known or (column in leading + words and not _is_index(column))]
    roles = Roles(layout, single, keys)
    if loss == "given":
        single.pop("actual", None)
    numbers = [c for c in free if c.kind in _NUMERIC and c not in keys and c.name not in table.labels]
    labels = [c for role in _ROLES for c in named(layout.names_of(role), numbers) if _can_be(role, c)]
    others = labels + calendar + named(layout.names_of("unused"), numbers)
    numbers = [column for column in numbers if column not in others and not _is_index(column)]
    if "actual" in single:
        roles.parts = {column: part for column in numbers if (part := _part_of(column.name, table))}
    roles.values = chosen or _values(table, roles, [column for column in numbers if column not in roles.parts], loss)
    if chosen:
        owners = ["", *(column.name for column in chosen)]
        roles.parts = {column: part for column, part in roles.parts.items() if part.get("method", "") in owners}
    used = (*keys, *single.values(), *roles.values, *roles.parts)
    roles.unused = [column for column in table.columns if column not in used]
    return roles


def _can_be(role: str, column: Column) -> bool:
    """A name is not enough: a method may be called Model or Window."""
    if role == "actual":
        return column.kind in _NUMERIC
    if role == "method":
        return column.kind is not Kind.NUMBER or column.cells.nunique() <= min(len(column.cells) / 10, 12)
    return column.kind is not Kind.CLOCK if role in ("time", "cutoff") else not _is_measured(column)


def _is_measured(column: Column) -> bool:
    """Labels are whole numbers, or else they recur."""
    if column.kind is not Kind.NUMBER or not (column.numbers % 1 > 0).any():
        return False
    return bool(column.cells.nunique() > max(len(column.cells) / 20, min(len(column.cells) / 2, 100)))


def _holds_keys(column: Column) -> bool:
    return not re.match(r"\w*[(\[]|sample\[", str(column.cells.iloc[0]))


def _is_index(column: Column) -> bool:
    return not column.name or is_saved_index(column.name, pd.Series(column.numbers))


def _part_of(name: str, table: Table) -> dict[str, str] | None:
    # Alone, these might name methods: by a setting, or by its size.
    if re.fullmatch(r"0\.\d+", name) and named("mean forecast", table.columns):
        return {"name": name, "share": name}
    if (edge := re.fullmatch(r"(.+)[_ .-](low|high)", name, re.I)) and table.find(edge[1]):
        return {"name": name, "method": edge[1], "side": edge[2]}
    match = next(filter(None, (re.fullmatch(pattern, name, re.I) for pattern in _PARTS)), None)
    return {"name": name} | {key: text for key, text in match.groupdict().items() if text} if match else None


def metric_of(name: str) -> str | None:
    """The loss that a name speaks of, if any."""
    match = _METRIC.search(name_words(name))
    return match and {"mean absolute error": "mae", "mean squared error": "mse"}.get(match[0], match[0])


def _values(table: Table, roles: Roles, numbers: list[Column], loss: str | None) -> list[Column]:
    """The columns of forecasts or losses: one in a long table, and one for each method in a wide one."""
    layout, actual, remedy = roles.layout, roles.single.get("actual"), "Name those to compare with --forecast."
    if actual is None:
        numbers = named(layout.names_of("loss"), numbers) or numbers
        numbers = [column for column in numbers if loss and metric_of(column.name) == loss] or numbers
        metrics = {column: metric_of(column.name) for column in numbers}
        if "loss" in layout.roles:  # test_METRIC, and perhaps a method's name
            metrics = {column: metric or column.name.split("_")[1] for column, metric in metrics.items()}
        if len(set(metrics.values())) > 1 and ("method" not in roles.single or all(metrics.values())):
            raise doubt(table, f"{names_of(numbers)} are not all one measure.", remedy)
    if "method" in roles.single:
        names = f"{layout.names_of('forecast')} value" if actual else "loss score value"
        numbers = named(names, numbers) or [c for c in numbers if not actual and metric_of(c.name)] or numbers
        if len(numbers) > 1:
            cause = f"With a row for each {quoted(roles.single['method'].name)}, one column must hold its numbers."
            raise doubt(table, cause, "Name it with --forecast, and any actual values with --actual.")
    if actual is None:
        return numbers
    for column in numbers:
        is_copy = column.cells.equals(actual.cells) and actual.cells.nunique() > 1
        if metric_of(column.name) or _NO_FORECAST.search(name_words(column.name)) or is_copy:
            cause = f"The column {quoted(column.name)} does not look like forecasts."
            raise doubt(table, cause, f"{remedy} If they are losses, add --loss given.")
    if "method" not in roles.single:
        covariates = [] if layout.signs else [column for column in numbers if _is_off_scale(column, actual)]
        if covariates := named(f"{_COVARIATES} {_EDGES}", numbers) or covariates:
            raise doubt(table, f"{names_of(covariates)} may hold covariates or bands, and not forecasts.", remedy)
    return numbers


def _is_off_scale(column: Column, actual: Column) -> bool:
    """Whether it is mostly outside the actual values' range, and of another size. Zero is a usual baseline."""
    own, truth = (pd.Series(each.numbers).dropna() for each in (column, actual))
    if truth.nunique() < 10 or not own.any() or own.between(truth.min(), truth.max()).mean() > 0.25:
        return False
    small, large = sorted([own.abs().median(), truth.abs().median()])
    is_only_biased = (own - truth).std() < truth.std() / 2
    return bool(large > 2 * small and not is_only_biased)
