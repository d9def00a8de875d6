"""`BayesianFAR` about the baseline: for curves that return to a mean, or to a season of means."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from farreg._model.autoregression import Autoregression
from farreg._model.centring import Centre
from farreg._model.posterior_rule import PosteriorRule
from farreg._series.curves import Curves
from farreg._stack.members.contract import Lesson
from farreg._stack.past import Past
from farreg._support.types import Array


@dataclass(frozen=True)
class FixedMean:
    model: Autoregression

    @classmethod
    def fit(cls, lesson: Lesson) -> Self:
        curves = Curves(lesson.series * lesson.present[:, None, None], lesson.present)
        model = Autoregression.fit(curves, lesson.space, Centre(center=False), PosteriorRule(None, lesson.order))
        return cls(model.without_sums())

    def predict(self, past: Past) -> Array:
        forecaster = self.model.forecaster
        lags = np.stack(past.lags[: forecaster.operator.order], axis=1)
        return forecaster.deviations(forecaster.operator.apply(forecaster.shocks(lags)))
