"""A user's filter without its code: a table of the shares that it keeps at the fit's α.

Format 4: settings, data, clock and named arrays. docs/formats.md describes it.

It names no class of the library, so those can change freely. Formats 1 and 2 are translated to it, and
format 3 is this without the filter and the holes.
"""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from farreg._data.covariates import Variables
from farreg._data.curves import Curves
from farreg._data.layout import Layout
from farreg._data.time.timeline import Cut
from farreg._data.training import Training
from farreg._forecasting.auto.model import REVISION, Model
from farreg._method.autoregression import Autoregression, Estimate, Fit, LinearForecaster, Rule, WindowSums
from farreg._method.centring import Centre, Centring, CovariateEffect
from farreg._method.filter_rule import FilterRule
from farreg._method.filters import FILTERS, Filter, UncheckedFilter, as_filter
from farreg._method.operator import Operator
from farreg._method.posterior_rule import PosteriorRule
from farreg._method.spaces import build_space
from farreg._storage.json_values import from_json, to_json
from farreg._support.arrays import Array

# Eigenvalues beside the fit's first. A refit or an update keeps none under 1e-12 of its own first.
_SMALLER, _LARGER = np.logspace(0, -14, 2801)[1:], np.logspace(4, 0, 801)[:-1]


@dataclass(frozen=True, eq=False)
class FilterTable:
    """Stands in for the function, so that bands, terms and updates work as they did."""

    name: str
    alpha: float
    eigenvalues: Array  # rising
    shares: Array

    @classmethod
    def of(cls, filter: Filter, eigenvalues: Array, alpha: float) -> "FilterTable":
        if isinstance(filter.function, cls):
            return filter.function
        first = eigenvalues[0] if len(eigenvalues) else 1.0
        # A function may measure against the largest eigenvalue that it gets, so the larger ones go in one at a time.
        larger, smaller = first * _LARGER, np.append(first, first * _SMALLER)
        shares = [filter.kept(larger[:, None], alpha).ravel(), filter.kept(smaller, alpha)]
        return cls(filter.name, alpha, np.append(larger, smaller)[::-1], np.concatenate(shares)[::-1])

    def __call__(self, eigenvalues: Array, alpha: float | Array) -> Array:
        from scipy.interpolate import PchipInterpolator

        if np.any(alpha != self.alpha):
            raise ValueError(
                f"A saved model holds no code, so it knows the filter {self.name!r} only at alpha = {self.alpha:.4g}. "
                "To fit afresh, give it the filter again: model.set_params(filter=...)."
            )
        within = np.broadcast_arrays(eigenvalues, alpha)[0].clip(self.eigenvalues[0], self.eigenvalues[-1])
        return PchipInterpolator(np.log(self.eigenvalues), self.shares)(np.log(within))


Header: TypeAlias = dict[str, Any]
Arrays: TypeAlias = Callable[[str], Any]  # an array by its name, or None


@dataclass(frozen=True)
class Recipe:
    """What is stored of an `AutoFAR` beside its data. The rest follows from those in one pass."""

    season: int
    revision: int


def encode(fit: Fit[Any]) -> tuple[Header, dict[str, Array]]:
    training, layout, curves = fit.training, fit.training.layout, fit.training.curves
    arrays = {"data.values": curves.values, "data.present": curves.present, "data.covariates": curves.covariates}
    arrays |= {"data.holes": curves.holes}
    data = {"has_channels": layout.has_channels, "columns": layout.columns, "names": layout.names}
    data |= {"grid": layout.grid, "basis": layout.basis, "channels": layout.channels}
    data |= {"covariate_widths": training.variables.widths, "covariate_names": training.variables.names}
    clock = {"labels": layout.index, "start": curves.start, "season": training.season}
    clock |= {"follows_dates": training.follows_dates, "cut": layout.cut and astuple(layout.cut)}
    settings = dict(fit.params)
    if isinstance(fit.model, Model):
        chosen: dict[str, Any] = {"season": fit.model.design.season, "revision": REVISION}
    else:
        chosen, learnt = _encode_autoregression(fit.model)
        arrays |= learnt
        if isinstance(rule := fit.model.rule, FilterRule):
            settings["filter"], table = _encode_filter(rule, fit.model.estimate.eigenvalues)
            arrays |= table
    parts = {"settings": settings, "data": data, "clock": clock, "chosen": chosen, "notes": fit.notes}
    header = {name: {key: to_json(value) for key, value in part.items()} for name, part in parts.items()}
    return {"estimator": fit.estimator, **header}, {name: array for name, array in arrays.items() if array is not None}


def decode(header: Header, arrays: Arrays) -> Fit[Any]:
    settings, data, clock, chosen, notes = (
        {key: from_json(value) for key, value in header[name].items()}
        for name in ("settings", "data", "clock", "chosen", "notes")
    )
    values, present = _needed(arrays, "data", "values", "present")
    curves = Curves(values, present, arrays("data.covariates"), clock["start"], arrays("data.holes"))
    layout = Layout(data["has_channels"], clock["labels"], data["columns"], data["grid"], data["basis"], data["names"])
    if cut := clock.get("cut"):
        layout = replace(layout, cut=Cut(int(cut[0]), int(cut[1]), cut[2], tuple(map(int, cut[3]))))
    layout = replace(layout, channels=tuple(data.get("channels", ())))
    variables = Variables(tuple(data["covariate_widths"]), tuple(map(tuple, data["covariate_names"])))
    columns = 0 if curves.covariates is None else curves.covariates.shape[1]
    if curves.values.ndim != 3 or curves.present.shape != (len(curves),) or columns != sum(variables.widths):
        raise ValueError("The arrays of the data do not match.")
    if curves.holes is not None and (curves.holes.shape, curves.holes.dtype) != (values.shape, bool):
        raise ValueError("The holes do not match the data.")
    training = Training(curves, layout, variables, clock["season"], clock["follows_dates"])
    if header["estimator"] == "AutoFAR":
        return Fit("AutoFAR", settings, training, Recipe(int(chosen["season"]), int(chosen["revision"])), notes)
    if header["estimator"] == "FAR":
        settings["filter"] = _decode_filter(settings.get("filter", "tikhonov"), chosen["alpha"], arrays)
    model = _decode_autoregression(header["estimator"], settings, training, chosen, arrays)
    return Fit(header["estimator"], settings, training, model, notes)


def _encode_filter(rule: FilterRule, eigenvalues: Array) -> tuple[Any, dict[str, Any]]:
    """A built-in filter is its key. Any other is its name and power, with a table."""
    for key, built_in in FILTERS.items():
        if rule.filter == built_in:
            return key, {}
    table = FilterTable.of(rule.filter, eigenvalues, rule.alpha)
    return [table.name, rule.filter.power], {"filter.eigenvalues": table.eigenvalues, "filter.shares": table.shares}


def _decode_filter(setting: Any, alpha: float, arrays: Arrays) -> str | Filter:
    if isinstance(setting, str):
        return setting
    name, power = setting
    table = FilterTable(name, alpha, *_needed(arrays, "filter", "eigenvalues", "shares"))
    return UncheckedFilter(name, table, power=power)


def _encode_autoregression(model: Autoregression) -> tuple[dict[str, Any], dict[str, Any]]:
    centring, estimate, rule = model.forecaster.centring, model.estimate, model.rule
    operator, effect, sums = estimate.operator, centring.effect, estimate.sums
    arrays = {"centre.means": centring.means, "centre.scales": centring.scales, "operator.basis": operator.basis}
    arrays |= {"operator.inputs": operator.inputs, "operator.outputs": operator.outputs}
    arrays |= {"operator.eigenvalues": estimate.eigenvalues, "effect.correction": model.forecaster.correction}
    if effect is not None:
        arrays |= {
            "effect.means": effect.means,
            "effect.scales": effect.scales,
            "effect.coefficients": effect.coefficients,
        }
    if sums is not None:
        arrays |= {"windows.joint": sums.joint, "windows.sums": sums.sums, "windows.counts": sums.counts}
    chosen: dict[str, Any] = {"effective_dimension": estimate.effective_dimension}
    if isinstance(rule, FilterRule):
        chosen, table = chosen | {"order": rule.order, "k": rule.k, "alpha": rule.alpha}, rule.cv_results
    else:
        table = estimate.posterior
    if table is not None:
        arrays |= {f"table.{name}": column.to_numpy() for name, column in table.items()}
    return chosen | {"table": None if table is None else list(table)}, arrays


def _decode_autoregression(
    estimator: str, settings: dict[str, Any], training: Training, chosen: dict[str, Any], arrays: Arrays
) -> Autoregression:
    layout, widths, (points, channels) = training.layout, training.variables.widths, training.curves.values.shape[1:]
    space = build_space(
        settings["space"], points, layout.grid if settings["grid"] is None else settings["grid"], layout.basis
    )
    effect = CovariateEffect(*_needed(arrays, "effect", "means", "scales", "coefficients")) if widths else None
    means, scales = _needed(arrays, "centre", "means", "scales")
    inputs, outputs = _needed(arrays, "operator", "inputs", "outputs")
    centring, operator = Centring(means, scales, effect), Operator(inputs, outputs, arrays("operator.basis"))
    sums, table = None, None
    if (joint := arrays("windows.joint")) is not None:
        sums = WindowSums(len(joint) // (points * channels) - 1, joint, *_needed(arrays, "windows", "sums", "counts"))
    if (names := chosen["table"]) is not None:
        table = pd.DataFrame(dict(zip(names, _needed(arrays, "table", *names), strict=True)))
    rule: Rule
    if estimator == "FAR":
        filtering = (chosen["order"], chosen["k"], chosen["alpha"], as_filter(settings["filter"]))
        rule, table = FilterRule(*filtering, settings["moments"], settings["solver"], table), None
    else:
        rule = PosteriorRule(None if settings["order"] == "auto" else settings["order"], settings["max_order"])
    estimate = Estimate(operator, chosen["effective_dimension"], sums, arrays("operator.eigenvalues"), table)
    centre = Centre(settings["center"], settings["scale"], settings["season"] or 1, widths)
    return Autoregression(
        centre, rule, LinearForecaster(space, centring, operator, arrays("effect.correction")), estimate
    )


def _needed(arrays: Arrays, group: str, *names: str) -> list[Any]:
    found = [arrays(f"{group}.{name}") for name in names]
    if not all(isinstance(array, np.ndarray) for array in found):
        raise ValueError(f"An array of {group} is missing.")
    return found
