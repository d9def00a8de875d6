"""One channel, made ready for the stages: what its training curves showed, and any window as seen through that."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from farreg._auto.moving import TINY
from farreg._auto.preparing.bounds import Bounds
from farreg._auto.preparing.covariates import Covariate, covariate_outlines, covariate_terms
from farreg._auto.preparing.effect import Effect
from farreg._auto.preparing.gaps import filled
from farreg._auto.preparing.scale import Scale
from farreg._auto.preparing.spikes import Spikes
from farreg._auto.preparing.switches import Switch, find_switches
from farreg._auto.preparing.year import FEWEST_DAYS, RECURRING
from farreg._auto.stages.centre import Likeness, MovingCentre
from farreg._auto.window import Window
from farreg._series.curves import Curves
from farreg._support.types import Array, Mask

FEWEST_CURVES = 3
_YEAR_WEIGHT = 3.0  # an odd day of earlier years is expected to matter more than a covariate's term
_FOLLOWED_COVARIATES = 4


@dataclass(frozen=True)
class Preparation:
    number: int
    switches: tuple[Switch, ...]
    bounds: Bounds
    scale: Scale
    means: Array  # (season, g), on the scale
    typical_change: float
    covariates: tuple[Covariate, ...]
    has_year: bool
    effect: Effect | None
    spikes: Spikes
    likeness: Likeness

    @classmethod
    def fit(cls, window: Window, number: int, season: int, covariates: tuple[Covariate, ...]) -> "Prepared":
        given, count = window.values[..., number], len(window)
        switches = find_switches(given[window.present], window.covariates[:count][window.present])
        if _seen(window, switches).any(axis=1).sum() < FEWEST_CURVES:
            switches = ()
        seen = _seen(window, switches)
        present = np.any(seen, axis=1)
        counted = np.where(seen.any(axis=0), seen, window.present[:, None])
        whole = filled(np.where(seen, given, np.mean(given, axis=0, where=counted)), seen, season)
        scale = Scale.choose(whole, season)
        values = scale.forward(whole)
        means = Curves(values[..., None], np.ones(count, bool), None, window.start).phase_means(values, season)
        change = float(np.abs(np.diff(values, axis=0)).mean()) + TINY
        has_year = window.year is not None and window.year.span(count) >= FEWEST_DAYS
        found = cls(
            *(number, switches, Bounds.of(given[window.present]), scale, means, change, covariates, has_year, None),
            *(Spikes(np.zeros_like(means), np.inf, 1.0), Likeness.of(values, window.start, 1)),
        )
        prepared = Prepared(found, window)
        if groups := [term for group in prepared.terms for term in group]:
            terms = np.stack([term[:count] for term in groups])
            prior, outlines = np.zeros(len(terms)), covariate_outlines(covariates, window.covariates)
            prior[len(terms) - has_year * len(RECURRING) :] = np.array(RECURRING * has_year) * change / _YEAR_WEIGHT
            prepared.adopt(effect=Effect.fit(prepared.values, terms, prior, outlines, present, window.start, season))
        prepared.adopt(spikes=Spikes.fit(prepared.rest, present, window.start, season))
        prepared.adopt(likeness=Likeness.of(prepared.cleaned, window.start, season))
        vars(prepared).pop("terms")  # they outweigh all the rest
        return prepared

    @property
    def season(self) -> int:
        return len(self.means)


class Prepared:
    """Each step is worked out when first asked for, so a fit can learn one from the step before."""

    def __init__(self, preparation: Preparation, window: Window) -> None:
        self.preparation, self.window = preparation, window
        self.seen = _seen(window, preparation.switches)
        self.present = np.any(self.seen, axis=1)
        self.given = window.values[..., preparation.number]
        values = np.where(self.seen, preparation.scale.forward(self.given), preparation.means.mean(axis=0))
        self.values = filled(values, self.seen, preparation.season)

    def resume(self, earlier: "Prepared") -> Self:
        """Take over the work on the same curves, which does not depend on those to come."""
        vars(self).update({name: getattr(earlier, name) for name in ("rest", "damped", "cleaned", "centre")})
        return self

    def adopt(self, **learnt: object) -> None:
        self.preparation = replace(self.preparation, **learnt)  # type: ignore[arg-type]

    @cached_property
    def terms(self) -> list[list[Array]]:
        """For the curves and those to come: each covariate's, their products', and the odd days'."""
        known, window, means = self.preparation, self.window, self.preparation.means
        groups = []
        if known.covariates:
            mean, length = means.mean(axis=0), len(window.covariates)
            to_lowest = means[means.mean(axis=1).argmin()] - means[(window.start + np.arange(length)) % len(means)]
            shape = (mean - mean.mean()) / (mean.std() + known.typical_change / 10)
            shapes = np.stack(np.broadcast_arrays(shape, to_lowest / known.typical_change))
            groups = covariate_terms(known.covariates, window.covariates, shapes)
        if known.has_year and window.year is not None:
            groups.append(
                [_YEAR_WEIGHT / known.typical_change * term for term in window.year.odd_days(self.values, self.seen)]
            )
        return groups

    @cached_property
    def effects(self) -> list[Array]:
        """`(n + ahead, g)`: the whole effect, and then the parts of the first few covariates that are no flags."""
        known = self.preparation
        if known.effect is None:
            return [np.zeros(self.window.covariates.shape[:2])]
        parts, coefficients = [], iter(known.effect.coefficients)
        for group in self.terms:
            parts.append(sum((next(coefficients) * term for term in group), np.zeros(self.window.covariates.shape[:2])))
        followed = [part for part, covariate in zip(parts, known.covariates, strict=False) if len(covariate.knots)]
        whole_curves = covariate_outlines(known.covariates, self.window.covariates) @ known.effect.operator
        return [np.sum(parts, axis=0) + whole_curves, *followed[:_FOLLOWED_COVARIATES]]

    @cached_property
    def rest(self) -> Array:
        if self.preparation.effect is None:
            return self.values
        return filled(self.values - self.effects[0][: len(self.values)], self.seen, self.preparation.season)

    @cached_property
    def damped(self) -> tuple[Array, Array]:
        return self.preparation.spikes.damped(self.rest, self.window.start)

    @cached_property
    def cleaned(self) -> Array:
        cleaned = self.damped[0]
        return cleaned if cleaned is self.rest else filled(cleaned, self.seen, self.preparation.season)

    @cached_property
    def centre(self) -> MovingCentre:
        return MovingCentre(self.cleaned, self.window.start, self.preparation.likeness)

    @cached_property
    def truth(self) -> Array:
        """The rest, as a fit of the effect that had not seen the curve would leave it."""
        effect = self.preparation.effect
        return (
            self.rest
            if effect is None
            else self.rest + effect.optimism_at(self.window.start + np.arange(len(self.rest)))
        )

    def outliers(self) -> Mask:
        return self.preparation.spikes.outliers(self.rest, self.window.start) & self.seen


def _seen(window: Window, switches: tuple[Switch, ...]) -> Mask:
    seen = np.repeat(window.present[:, None], window.values.shape[1], axis=1)
    for switch in switches:
        seen &= ~switch.is_off(window.covariates[: len(window)])
    return seen
