"""A fitted autoregression as the named arrays of a saved model, and back. docs/formats.md lists them."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from farreg._method.autoregression import Autoregression, Estimate, LinearForecaster, Operator, Rule, WindowSums
from farreg._method.coordinates import Centring, CentringRule, CovariateEffect, space_of
from farreg._method.estimator import Fit
from farreg._method.filters import FILTERS, Filter, UncheckedFilter
from farreg._storage.saving import Saved, needed
from farreg._support.arrays import Array
from farreg._support.warned import silenced

# Eigenvalues beside the fit's first. A refit or an update keeps none under 1e-12 of its own first.
_TABULATED = np.logspace(-14, 4, 3601)


@dataclass(frozen=True, eq=False)
class FilterTable:
    """Stands in for a function that takes each eigenvalue by itself. For any other it is empty, and asks for that."""

    name: str
    alpha: float
    eigenvalues: Array  # rising
    shares: Array

    @classmethod
    def of(cls, filter: Filter, eigenvalues: Array, alpha: float) -> "FilterTable":
        if isinstance(filter.function, cls):
            return filter.function
        rising = _TABULATED * (eigenvalues[0] if len(eigenvalues) else 1.0)
        with suppress(Exception), silenced():  # the function need not take one eigenvalue alone
            table = cls(filter.name, alpha, rising, filter.kept(rising[:, None], alpha).ravel())
            spectra = (eigenvalues, rising[::-7])
            if all(np.allclose(table(each, alpha), filter.kept(each, alpha), atol=1e-5) for each in spectra):
                return table
        return cls(filter.name, alpha, np.empty(0), np.empty(0))

    def __call__(self, eigenvalues: Array, alpha: float | Array) -> Array:
        from scipy.interpolate import PchipInterpolator

        if not len(self.shares) or np.any(alpha != self.alpha):
            known = f"at alpha = {self.alpha:.4g}" if len(self.shares) else "by its forecasts"
            raise ValueError(
                f"A saved model holds no code, so it knows the filter {self.name!r} only {known}. Give it again: "
                "load(path, filter=...), or model.set_params(filter=...) before a new fit."
            )
        within = np.broadcast_arrays(eigenvalues, alpha)[0].clip(self.eigenvalues[0], self.eigenvalues[-1])
        return PchipInterpolator(np.log(self.eigenvalues), self.shares)(np.log(within))


def encode_filter(filter: Filter, eigenvalues: Array, alpha: float) -> tuple[Any, dict[str, Array]]:
    """A built-in filter is its key. Any other is its name and power, with a table."""
    for key, built_in in FILTERS.items():
        if filter == built_in:
            return key, {}
    table = FilterTable.of(filter, eigenvalues, alpha)
    return [table.name, filter.power], {"filter.eigenvalues": table.eigenvalues, "filter.shares": table.shares}


def decode_filter(saved: Saved) -> str | Filter:
    if isinstance(setting := saved.settings.get("filter", "tikhonov"), str | Filter):
        return setting
    (name, power), alpha = setting, saved.chosen["alpha"]
    table = FilterTable(name, alpha, *needed(saved.arrays, "filter", "eigenvalues", "shares"))
    # Format 4 has a table for any function. Of one that measures against λ₁, it is level from there on, and below 1.
    is_relative = len(top := np.unique(table.shares[-800:].round(12))) == 1 and top[0] != 1
    if not len(top) or is_relative or not is_filter_of(saved, UncheckedFilter(name, table)):
        table = FilterTable(name, alpha, np.empty(0), np.empty(0))
    return UncheckedFilter(name, table, power=power)


def is_filter_of(saved: Saved, filter: Filter) -> bool:
    """Whether it gives the saved fit's Σφ²."""
    shares = filter.kept(saved.arrays["operator.eigenvalues"], saved.chosen["alpha"])
    return bool(np.isclose(shares @ shares, saved.chosen["effective_dimension"], rtol=1e-4))


def encode_fit(model: Autoregression, table: pd.DataFrame | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The entries of `Saved.chosen` and of `Saved.arrays`. `table` is `cv_results_` or `posterior_`."""
    centring, estimate = model.forecaster.centring, model.estimate
    operator, effect, sums = estimate.operator, centring.effect, estimate.sums
    arrays = {"centre.means": centring.means, "centre.scales": centring.scales, "operator.basis": operator.basis}
    arrays |= {"operator.inputs": operator.inputs, "operator.outputs": operator.outputs}
    arrays |= {"operator.eigenvalues": estimate.eigenvalues, "effect.correction": model.forecaster.correction}
    if effect is not None:
        arrays |= {f"effect.{name}": array for name, array in vars(effect).items()}
    if sums is not None:
        arrays |= {"windows.joint": sums.joint, "windows.sums": sums.sums, "windows.counts": sums.counts}
    if table is not None:
        arrays |= {f"table.{name}": np.array(column.tolist()) for name, column in table.items()}
    columns = None if table is None else list(table)
    return {"effective_dimension": estimate.effective_dimension, "table": columns}, arrays


def decode_table(saved: Saved) -> pd.DataFrame | None:
    if (names := saved.chosen["table"]) is None:
        return None
    return pd.DataFrame(dict(zip(names, needed(saved.arrays, "table", *names), strict=True)))


def decode_fit(saved: Saved, rule: Rule, posterior: pd.DataFrame | None = None) -> Fit:
    settings, arrays, training = saved.settings, saved.arrays, saved.training
    space, widths = space_of(training, settings["space"], settings["grid"]), training.variables.widths
    effect = CovariateEffect(*needed(arrays, "effect", "means", "scales", "coefficients")) if widths else None
    means, scales = needed(arrays, "centre", "means", "scales")
    inputs, outputs = needed(arrays, "operator", "inputs", "outputs")
    centring, operator = Centring(means, scales, effect), Operator(inputs, outputs, arrays.get("operator.basis"))
    sums = None
    if (joint := arrays.get("windows.joint")) is not None:
        sums = WindowSums(len(training.curves), centring, joint, *needed(arrays, "windows", "sums", "counts"))
    centring_rule = CentringRule(settings["center"], settings["scale"], settings["season"] or 1, widths)
    forecaster = LinearForecaster(space, centring, operator, arrays.get("effect.correction"))
    dimension = saved.chosen["effective_dimension"]
    estimate = Estimate(operator, dimension, sums, arrays.get("operator.eigenvalues"), posterior)
    return Fit(settings, training, Autoregression(centring_rule, rule, forecaster, estimate), saved.notes)
