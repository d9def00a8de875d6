"""The tables that are known, each by its tell-tale columns. A name is a pattern for a whole name, in any case."""

import re
from dataclasses import dataclass, field

from farreg._data.reader.table import Column, name_words

# The names that have a role in every table. Of several, the earlier is preferred.
_USUAL = {
    "actual": "y actuals? observed truth target y_true",
    "cutoff": "cut.?off origin (forecast|origin|reference).date",
    "time": "ds target_end_date target_date timestamp datetime date time",
    "calendar": "year quarter month week day period t",
    "case": "case window fold replicate seed",
    "step": "step h horizon",
    "point": "hour",
    "method": r"method model \.model model_id variable",
    "metric": "metric",
    "quantile": "quantile quantile_level",
    "sample": "sample_id",
    "series": "unique_id item_id id series scenario channel statistic dataset",
    "forecast": r"(point.)?forecast y_?hat (y_)?pred predict(ion|ed) \.mean",
    "unused": r"(.*[_\W])?((fit|pred\w*|score|train\w*|run|cpu).?time|len_train_window|seconds|elapsed)([_\W].*)?",
}


@dataclass(frozen=True)
class Layout:
    name: str
    signs: str  # each must name a column
    roles: dict[str, str] = field(default_factory=dict)  # before the usual names
    level: float = 0.95  # of a band whose columns name none
    words_are_keys: bool = False  # each other column of words names the series
    keys_lead: bool = False  # the columns before the cut-off name the series
    is_day_ahead: bool = False  # a day's values are forecast together

    def names_of(self, role: str) -> str:
        return f"{self.roles.get(role, '')} {_USUAL.get(role, '')}"


_COMPONENTS = "(trend|(additive|multiplicative)_terms|extra_regressors_.*|daily|weekly|yearly|holidays|cap|floor)"
LAYOUTS = (
    Layout(
        "a forecast hub's table",
        "output_type|type output_type_id|quantile value",
        {
            "actual": "oracle_value observation true_value",
            "kind": "output_type type",
            "quantile": "output_type_id",
            "series": "location target",
            "forecast": "value",
        },
        words_are_keys=True,
    ),
    Layout(
        "scoringutils' table",
        "observed|true_value predicted|prediction model",
        {"actual": "true_value", "sample": "sample", "series": "location"},
        words_are_keys=True,
    ),
    Layout("fable's table", r"\.model", {"case": r"\.id", "time": "index"}, words_are_keys=True),
    Layout("sktime's evaluation", "test_.+ .*(fit_time|len_train_window).*", {"loss": "test_.+"}),
    Layout("Prophet's table", "ds yhat yhat_lower|cutoff|trend", {"unused": f"{_COMPONENTS}(_lower|_upper)?"}, 0.8),
    Layout("epftoolbox's forecasts", "real.price", {"actual": "real.price"}, is_day_ahead=True),
    Layout("a farreg backtest", "cutoff channel actual forecast", {"point": "point"}, keys_lead=True),
    Layout("skforecast's backtest", "pred fold|level|lower_bound", {"series": "level"}),
    Layout("statsforecast's table", "unique_id ds|metric"),
    Layout("a plain table", ""),
)


def named(patterns: str, columns: list[Column]) -> list[Column]:
    """The columns that any of the patterns names, in the order of the patterns."""
    spellings = [
        (column, name) for column in columns for name in (column.name, name_words(column.name).replace(" ", "_"))
    ]
    found = (each for pattern in patterns.split() for each, name in spellings if re.fullmatch(pattern, name, re.I))
    return list(dict.fromkeys(found))
