"""The choices that decide a forecast. It imports the standard library only."""

import re
from dataclasses import dataclass, field
from typing import Any

from farreg._support.checks import one_of, probability, whole_number
from farreg._support.console import POINT_FORECASTS

_NAMES = {"AutoFAR": "auto", "BayesianFAR": "bayesian", "FAR": "far"}
METHODS = tuple(_NAMES.values())
_MODEL_FLAGS = ("holidays", "season", "order", "k", "alpha", "filter")
STATISTICS = ("sum", "mean", "max", "min")
STYLES = ("nixtla",)
_FIT_FLAGS = ("method", *_MODEL_FLAGS, "transform", "refit")
_RIVAL_FLAGS = (("summary", "horizon"), ("summary", "wide"), ("style", "wide"), ("at", "horizon"))


def seconds_of_day(at: str) -> int:
    if not (parts := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", at)):
        raise ValueError(f"--at needs a time of day, such as 10:00; got {at!r}.")
    hours, minutes, seconds = map(int, parts.groups("0"))
    return 3600 * hours + 60 * minutes + seconds


@dataclass(frozen=True)
class Settings:
    """One field for each flag, and `reading` for the keywords of `read_curves`."""

    by: tuple[str, ...] = ()
    steps: int = 1
    horizon: int | None = None
    summary: tuple[str, ...] = ()
    point: str | None = None
    level: float = 0.95
    quantiles: tuple[float, ...] = ()
    wide: bool = False
    style: str | None = None
    method: Any = None  # a name, or an estimator
    holidays: Any = None  # a country or region, or a list of dates
    season: int | None = None
    transform: str | None = None
    order: int | None = None
    k: int | str | None = None
    alpha: float | str | None = None
    filter: Any = None  # a built-in's name, or a Filter
    model: str | None = None
    save_model: str | None = None
    windows: int | None = None
    refit: int | None = None
    at: str | None = None
    stride: int | None = None
    reading: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        whole_number("steps", self.steps, least=0)
        probability("level", self.level)
        if self.chosen_method not in METHODS:
            raise ValueError(f"method must be one of {str(METHODS)[1:-1]}, or a farreg estimator; got {self.method!r}.")
        for name, choices in (("transform", ("sqrt", "log")), ("style", STYLES), ("point", POINT_FORECASTS)):
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        for statistic in self.summary:
            one_of("Each summary", statistic, STATISTICS)
        for name in ("season", "order", "horizon", "windows", "refit", "stride"):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name))
        if self.at is not None:
            seconds_of_day(self.at)
        if self.horizon and self.steps != 1:
            raise ValueError("--horizon counts points, and --steps counts curves. Leave out one of them.")
        for one, other in _RIVAL_FLAGS:
            if getattr(self, one) and getattr(self, other):
                raise ValueError(f"--{one} and --{other} ask for different rows. Leave out one of them.")
        if self.model and self.by:
            raise ValueError("--by fits a model to each series, and --model is one model. Leave out one of them.")
        if self.save_model and self.by:
            raise ValueError("--save-model is for one series. Leave out either it or --by.")
        for flag in _FIT_FLAGS:
            if self.model and getattr(self, flag) is not None:
                raise ValueError(f"--{flag} cannot change a saved model. Leave out either it or --model.")
            if flag in _MODEL_FLAGS and hasattr(self.method, "fit") and getattr(self, flag) is not None:
                raise ValueError(f"method is an estimator, so set {flag} in it, and not beside it.")
        if self.filter is not None:
            from farreg._method.filters import as_filter

            as_filter(self.filter)
        if self.chosen_method != "far" and self._sets_far:
            raise ValueError(
                f"--k, --alpha and --filter are settings of FAR. Leave out either them or --method {self.method}."
            )
        if self.chosen_method != "auto" and self.holidays is not None:
            raise ValueError(
                "--holidays needs --method auto, and no --k, --alpha or --filter. Or mark them in an --exog column."
            )
        if self.chosen_method != "auto":
            self.check_point_of_linear_model(self.transform)

    def check_point_of_linear_model(self, transform: str | None) -> None:
        if self.point is not None and (self.point == "mean") == bool(transform):
            raise ValueError(
                f"--point {self.point} needs --method auto here. The other methods forecast the mean, "
                "or with --transform about the median."
            )

    @property
    def levels(self) -> dict[str, float]:
        """The quantile that each column of numbers holds."""
        band = {"forecast": 0.5, "lower": (1 - self.level) / 2, "upper": (1 + self.level) / 2}
        return band | {f"q{level!r}": level for level in self.quantiles}

    def nixtla_names(self, model: str) -> dict[str, str]:
        """The names that statsforecast would give the columns of `levels`."""
        level = f"{100 * self.level:g}"
        names = {"forecast": model, "lower": f"{model}-lo-{level}", "upper": f"{model}-hi-{level}"}
        return {name: names.get(name, f"{model}-q-{100 * p:g}") for name, p in self.levels.items()}

    @property
    def chosen_method(self) -> str:
        """Without `method`, a setting of one model asks for that model. `AutoFAR` has no one order."""
        if self.method is not None:
            return next((_NAMES[c.__name__] for c in type(self.method).__mro__ if c.__name__ in _NAMES), self.method)
        if self._sets_far:
            return "far"
        return "auto" if self.order is None else "bayesian"

    @property
    def _sets_far(self) -> bool:
        return (self.k, self.alpha, self.filter) != (None, None, None)
