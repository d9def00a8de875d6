"""One fitted autoregression: a centre, a rule for the operator, and what they gave."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import pandas as pd

from farreg._model.centring import Centre, Centring
from farreg._model.forecaster import LinearForecaster
from farreg._model.kernels import Noise
from farreg._model.running import WindowSums
from farreg._series.curves import Curves
from farreg._spectral.moments import MOMENTS, LaggedSeries
from farreg._spectral.operator import Operator
from farreg._spectral.space import Space
from farreg._support.types import Array


@dataclass(frozen=True)
class Estimate:
    operator: Operator
    effective_dimension: float
    sums: WindowSums | None = None
    eigenvalues: Array | None = None  # of a filter
    posterior: pd.DataFrame | None = None  # of an average over priors


class Rule(Protocol):
    """How to estimate the operator, with every choice made that refits and updates keep."""

    @property
    def moments(self) -> str: ...

    def estimate(self, curves: Curves, centring: Centring, space: Space, sums: WindowSums | None) -> Estimate:
        """`sums`, if given, are those of the curves' lag windows under this centring."""


@dataclass(frozen=True)
class Autoregression:
    centre: Centre
    rule: Rule
    forecaster: LinearForecaster
    estimate: Estimate

    @classmethod
    def fit(cls, curves: Curves, space: Space, centre: Centre, rule: Rule) -> Self:
        return cls._about(centre.fit(curves, space), curves, space, centre, rule, None)

    def refit(self, curves: Curves) -> LinearForecaster:
        return self.fit(curves, self.forecaster.space, self.centre, self.rule).forecaster

    def updated(self, curves: Curves, added: int) -> Self:
        """The fit to `curves`, of which only the last `added` are new."""
        space, sums = self.forecaster.space, self.estimate.sums
        centring = self.centre.fit(curves, space)
        if sums is not None:
            sums = sums.advanced(curves, added, self.forecaster.centring, centring, space)
        return self._about(centring, curves, space, self.centre, self.rule, sums)

    def without_sums(self) -> Self:
        """For a fit that is never updated, since the sums outweigh all the rest."""
        return replace(self, estimate=replace(self.estimate, sums=None))

    def noise(self, curves: Curves) -> Noise:
        model = self.forecaster
        moments = MOMENTS[self.rule.moments](LaggedSeries(model.encode(curves), curves.present), model.operator.order)
        return Noise(model, moments, None if model.correction is None else model.drive(curves))

    @classmethod
    def _about(
        cls, centring: Centring, curves: Curves, space: Space, centre: Centre, rule: Rule, sums: WindowSums | None
    ) -> Self:
        estimate = rule.estimate(curves, centring, space, sums)
        return cls(centre, rule, LinearForecaster(space, centring, estimate.operator).with_correction(curves), estimate)
