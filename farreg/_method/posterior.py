"""The posterior of the operator: a mixture of Gaussians over the prior's shapes and lags.

There are too many pairs of shapes to try them all. So each part of the prior is screened by itself, first alone and
then beside an estimate of the other, and the best few are treated jointly. docs/method.md has the whole method.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, ClassVar, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from farreg._data.curves import Curves, complete_windows
from farreg._method.autoregression import Estimate, Operator, WindowSums
from farreg._method.coordinates import Centring, Space
from farreg._method.filters import TIKHONOV
from farreg._method.gaussian import SIZES, Directions, Gaussian, Likelihood, Persistence, log_mean_exp, scale_evidence
from farreg._method.moments import lag_windows
from farreg._method.prior import PERSISTENCE, READS, WRITES, Basis, Prior, Shape
from farreg._method.tuning import largest_sound_order
from farreg._support.arrays import Array
from farreg._support.checks import ensure_memory

T = TypeVar("T")
Lags: TypeAlias = tuple[float, ...]  # each lag's prior variance, the latest first

_FAINT = 0.02  # the variance of a lag that a pattern passes over
_ORDER_ODDS = 0.6  # of each order against the one below
# These shapes are tried at every order, and the others only with the best patterns of lags.
_FIRST_SHAPES = {
    Shape("spectrum", 1),
    Shape("recent", 1),
    Shape("components", (0, 1.5)),
    Shape("components", (0.5, 0.3)),
    Shape("pointwise", 0.5),
    Shape("shift", (np.inf, 0.1, 0)),
}
_PATTERNS_PURSUED, _HOPELESS = 2, 6.0  # the log odds beyond which a pattern is not pursued
_INTERPLAYS_KEPT, _PERSISTENCES_KEPT = 12, 3
# A root is cut to its best-informed columns, which bounds the cost.
_FEWEST_COLUMNS, _COLUMNS_PER_ROOT_OF_WINDOWS = 80, 4
_MOST_OPERATORS = 36
_OVERFIT = 1.2  # the shapes were chosen on the same curves, so a fit holds more noise than its own formula says
_MOST_PILOTS, _SETTLED = 6, 0.7  # with little noise, Σ falls from pilot to pilot, until one keeps this share of it
_NEGLIGIBLE = 0.01  # the highest orders are dropped while together they weigh less than this
_NUMBERS_AT_ONCE = 2**22


class Part(NamedTuple):
    """A choice for the interplay, or without `writes` for the persistence."""

    lags: Lags
    shape: Shape
    writes: Shape | None = None


class Choice(NamedTuple):
    log_prior: float
    interplay: Part | None = None
    persistence: Part | None = None

    @property
    def order(self) -> int:
        return max((len(part.lags) for part in (self.interplay, self.persistence) if part), default=0)


class Posterior:
    def __init__(self, basis: Basis, choices: list[Choice], gaussians: list[Gaussian], tempering: float) -> None:
        """The orders are weighed by Bayes' rule, and the choices within an order by its tempered form."""
        logs = np.array([choice.log_prior + each.log_evidence for choice, each in zip(choices, gaussians, strict=True)])
        orders, shares = np.array([choice.order for choice in choices]), np.exp(logs - logs.max())
        weights = np.zeros(len(logs))
        for order in np.unique(orders):
            if shares[orders >= order].sum() >= _NEGLIGIBLE * shares.sum():
                tempered = np.exp(tempering * (logs[orders == order] - logs[orders == order].max()))
                weights[orders == order] = shares[orders == order].sum() * tempered / tempered.sum()
        kept = np.flatnonzero(weights > 1e-4 * weights.sum())
        self.choices, self.gaussians = [choices[i] for i in kept], [gaussians[i] for i in kept]
        self.basis, self.weights = basis, weights[kept] / weights[kept].sum()
        self.log_evidence = float(logs.max() + np.log(shares.sum()))  # over that of no dynamics
        self.order = max(1, *(choice.order for choice in self.choices))

    @cached_property
    def mean(self) -> Array:
        """`(R, p·R)`."""
        return self._cut(self.average(lambda gaussian: np.add(*gaussian.means)))

    def operator(self) -> Operator:
        """The mean."""
        size = len(self.mean)
        return Operator(np.ascontiguousarray(self.mean.T).reshape(-1, size, size), np.eye(size), self.basis.axes)

    def average(self, quantity: Callable[[Gaussian], Array | float]) -> Array:
        return np.tensordot(self.weights, [quantity(gaussian) for gaussian in self.gaussians], axes=1)

    def draws(self, count: int, random: np.random.Generator, numbers: int = 0) -> Iterator[Array]:
        """Exact draws `(m, R, p·R)`, in parts that are grouped by their prior. Each is to become so many `numbers`."""
        at_once = max(_NUMBERS_AT_ONCE // max(self.gaussians[0].means[0].size, numbers), 1)
        for gaussian, share in zip(self.gaussians, random.multinomial(count, self.weights), strict=True):
            for first in range(0, share, at_once):
                yield self._cut(gaussian.draws(min(at_once, share - first), random))

    def table(self) -> pd.DataFrame:
        """`BayesianFAR.posterior_`."""
        dimensions = [gaussian.effective_dimension() for gaussian in self.gaussians]
        cutoffs = np.logspace(1.5, -7, 35)
        tikhonov = np.sum(TIKHONOV.kept(self.basis.variances, cutoffs[:, None] ** 2) ** 2, axis=1)
        nearest = np.abs(np.subtract.outer(dimensions, tikhonov)).argmin(axis=1)
        interplays, persistences = ([getattr(choice, part) for choice in self.choices] for part in Choice._fields[1:])
        return pd.DataFrame(
            {
                "order": [choice.order for choice in self.choices],
                "persistence": [str(part.shape) if part else "none" for part in persistences],
                "writes": [str(part.writes) if part else "none" for part in interplays],
                "reads": [str(part.shape) if part else "none" for part in interplays],
                "log_evidence": [gaussian.log_evidence for gaussian in self.gaussians],
                "effective_dimension": dimensions,
                "relative_alpha": cutoffs[nearest] ** 2,
                "weight": self.weights,
            }
        )

    def _cut(self, matrices: Array) -> Array:
        return matrices[..., : self.order * matrices.shape[-2]]


class Regression:
    """A centred series as a regression on its lags. Every prior shares its basis and its likelihood."""

    def __init__(self, curves: Curves, centring: Centring, space: Space, orders: Sequence[int]) -> None:
        """`orders` rise, and may begin at 0."""
        coordinates, present = centring.encode(curves, space), curves.present
        is_centred = len(centring.means) == 1 and bool(centring.means.any())  # one mean was estimated from these curves
        self.basis, self.orders = Basis(coordinates, present, space), orders
        size, highest = self.basis.size, orders[-1]
        ensure_memory(
            6.0 * (highest * size) ** 2 + 200.0 * highest * self.basis.axes.shape[1] ** 2,
            f"Order {highest}",
            "Use a lower order.",
        )
        scores = coordinates @ self.basis.axes[:, :size] / self.basis.unit
        rows = complete_windows(present, highest)
        # Σ is plugged in. A ridge fit gives the first estimate, and rough posteriors then refine it.
        gram, cross = np.zeros((highest * size,) * 2), np.zeros((size, highest * size))
        squares = scores[rows].T @ scores[rows]
        for y, x in lag_windows(scores, rows, highest):
            gram, cross = gram + y.T @ y, cross + x.T @ y
        penalties = 2 * highest * size * np.tile(self.basis.variances, highest) + 0.1 * len(rows)
        inverse = np.linalg.inv(gram + np.diag(penalties))
        ridge, hat = cross @ inverse, inverse @ gram
        spent = 2 * np.trace(hat) - np.vdot(hat, hat.T)  # of the residuals' degrees of freedom
        overfit = (squares - 2 * ridge @ cross.T + ridge @ gram @ ridge.T) * spent / (len(rows) - spent)
        self.likelihood = Likelihood.about(scores, rows, ridge, overfit, is_centred)
        for _ in range(_MOST_PILOTS):
            rough = self.likelihood
            pilot = _Search(self, Prior(), is_rough=True).posterior()
            mean = rough.corner(pilot.average(lambda gaussian: np.add(*gaussian.means)))
            overfit = _OVERFIT * pilot.average(Gaussian.overfit)
            self.likelihood = Likelihood.about(scores, rows, mean, overfit, is_centred)
            if np.trace(self.likelihood.noise) > _SETTLED * np.trace(rough.noise):
                break

    def posterior(self, prior: Prior) -> Posterior:
        return _Search(self, prior).posterior()


@dataclass(frozen=True)
class PosteriorRule:
    """The operator is the posterior mean."""

    order: int | None  # None averages over the orders from 0 to `max_order`
    max_order: int
    prior: Prior
    moments: ClassVar[str] = "stacked"

    def orders(self, curves: Curves) -> Sequence[int]:
        return [self.order] if self.order else range(largest_sound_order(curves.present, self.max_order) + 1)

    def estimate(self, curves: Curves, centring: Centring, space: Space, sums: WindowSums | None) -> Estimate:
        posterior = Regression(curves, centring, space, self.orders(curves)).posterior(self.prior)
        table = posterior.table()
        dimension = float(table["weight"] @ table["effective_dimension"])
        return Estimate(posterior.operator(), dimension, posterior=table)


def _kept(method: Callable[..., T]) -> Callable[..., T]:
    """Cache a method in its search. `functools.cache` would keep the large results alive after the search."""

    def cached(search: "_Search", *arguments: Any) -> T:
        if (key := (method, *arguments)) not in search._kept:
            search._kept[key] = method(search, *arguments)
        return search._kept[key]

    return cached


class _Search:
    def __init__(self, regression: Regression, prior: Prior, is_rough: bool = False) -> None:
        likelihood, orders = regression.likelihood, regression.orders
        self._basis, self._likelihood, self._prior, self._is_rough = regression.basis, likelihood, prior, is_rough
        self._orders, self._has_order_0 = [order for order in orders if order], 0 in orders
        self._size, self._highest = likelihood.size, orders[-1]
        self._most_columns = max(_FEWEST_COLUMNS, int(_COLUMNS_PER_ROOT_OF_WINDOWS * likelihood.count**0.5))
        self._writes = {shape: self._written(shape) for shape in prior._shapes("writes", WRITES)}
        self._kept: dict[Any, Any] = {}

    def posterior(self) -> Posterior:
        """Four kinds have even odds: interplay alone, persistence with a remainder, both in full, and no dynamics."""
        nothing = np.zeros_like(self._likelihood.cross)
        interplays, persistences = self._interplays(nothing), self._persistence(nothing)
        choices = [Choice(log, interplay=part) for log, part in interplays]
        choices += [Choice(log, self._remainder(part), part) for log, part in persistences]
        kinds = bool(interplays) + bool(persistences) + bool(interplays and persistences) + self._has_order_0
        if interplays and persistences:
            best, corner = persistences[0][1], self._likelihood.corner
            interplays = self._interplays(corner(self._gaussian(interplays[0][1], best).means[0]))
            if not self._is_rough:
                persistences = self._persistence(corner(self._gaussian(interplays[0][1], best).means[1]))
            for rank, (log, interplay) in enumerate(interplays[:_PERSISTENCES_KEPT]):
                for other, persistence in persistences[: _PERSISTENCES_KEPT - rank]:
                    choices.append(Choice(log + other, interplay, persistence))
        if self._has_order_0:
            choices.append(Choice(0.0))
        choices = [choice._replace(log_prior=choice.log_prior - np.log(kinds)) for choice in choices]
        gaussians = [self._gaussian(choice.interplay, choice.persistence) for choice in choices]
        return Posterior(self._basis, choices, gaussians, self._prior.tempering)

    def _remainder(self, persistence: Part) -> Part | None:
        """Persistence never holds exactly. Without an interplay in all directions, its bands would be too sure."""
        if "spectrum" in self._prior.reads and "spectrum" in self._prior.writes:
            return Part(persistence.lags, Shape("spectrum", 0), Shape("spectrum", 1))
        return None

    def _interplays(self, held: Array) -> list[tuple[float, Part]]:
        shapes, likelihood, writes = self._prior._shapes("reads", READS), self._likelihood, self._writes.values()
        if not (shapes and writes):
            return []
        # Every U is tried at once, beside each W.
        rest = np.hstack([each.root[: self._size] for each in writes]).T @ likelihood.rest(held)
        information = likelihood.count * np.concatenate([each.information for each in writes])
        starts = np.cumsum([0, *(len(each.information) for each in writes)])[:-1]

        def evidence(lags: Lags, shape: Shape) -> dict[Part, float]:
            reads = self._reads(lags, shape)
            scores = rest[:, : len(lags) * self._size] @ np.vstack(list(reads.root[:, : self._size]))
            variances = likelihood.scales / likelihood.count
            logs = scale_evidence(scores.astype(np.float32) ** 2, np.outer(information, reads.information), variances)
            logs = log_mean_exp(np.add.reduceat(logs, starts, axis=1) / 2, axis=0)
            return dict(zip((Part(lags, shape, written) for written in self._writes), logs.tolist(), strict=True))

        return self._best(shapes, cache(evidence), _INTERPLAYS_KEPT)

    def _persistence(self, held: Array) -> list[tuple[float, Part]]:
        size, shapes = self._size, self._prior._shapes("persistence", PERSISTENCE)
        rest = self._likelihood.rest(held).reshape(size, -1, size).swapaxes(0, 1).reshape(self._highest, -1)

        def evidence(lags: Lags, shape: Shape) -> dict[Part, float]:
            operators, directions = self._basis.operators(shape, size), self._persistences(lags, shape)
            scores = np.tensordot(rest[: len(lags)] @ operators.reshape(len(operators), -1).T, directions.root)
            logs = scale_evidence(scores**2, directions.information, SIZES**2) / 2
            return {Part(lags, shape): float(log_mean_exp(logs))}

        return self._best(shapes, cache(evidence), _PERSISTENCES_KEPT) if shapes else []

    def _best(
        self, shapes: list[Shape], evidence: Callable[[Lags, Shape], dict[Part, float]], count: int
    ) -> list[tuple[float, Part]]:
        """The likeliest parts with their log priors. The order is searched first, then its pattern, then the shape."""
        first = [shape for shape in shapes if shape in _FIRST_SHAPES] or shapes[:1]
        tried = {_patterns(order)[0]: first for order in self._orders}
        odds = {order: _ORDER_ODDS**order / sum(_ORDER_ODDS**each for each in self._orders) for order in self._orders}

        def parts_of(lags: Lags) -> dict[Part, float]:
            return {part: log for shape in tried[lags] for part, log in evidence(lags, shape).items()}

        def total(lags: Lags) -> float:
            return float(np.log(odds[len(lags)]) + log_mean_exp(np.array([*parts_of(lags).values()])))

        def pursued() -> list[Lags]:
            totals = {lags: total(lags) for lags in tried}
            leaders = sorted(tried, key=totals.__getitem__, reverse=True)[:_PATTERNS_PURSUED]
            return [lags for lags in leaders if totals[lags] > totals[leaders[0]] - _HOPELESS]

        if not self._is_rough:
            tried |= {pattern: first for lags in pursued() for pattern in _patterns(len(lags))}
            tried |= dict.fromkeys(pursued(), shapes)
        # What is kept of a pattern stands for all of it, so that the evidence and the orders' odds stay right.
        logs: dict[Part, tuple[float, float]] = {}  # with its prior, and without
        masses = {}
        for lags in tried:
            patterns, parts = sum(len(other) == len(lags) for other in tried), parts_of(lags)
            masses[lags] = total(lags) - np.log(patterns)
            logs |= {part: (log + np.log(odds[len(lags)] / patterns / len(parts)), log) for part, log in parts.items()}
        kept = sorted(logs, key=logs.__getitem__, reverse=True)[: 1 if self._is_rough else count]
        return [
            (masses[part.lags] - np.logaddexp.reduce([logs[each][1] for each in kept if each.lags == part.lags]), part)
            for part in kept
        ]

    def _written(self, shape: Shape) -> Directions:
        if shape.family == "noise":
            root = np.eye(self._basis.axes.shape[1], self._size) @ np.linalg.cholesky(self._likelihood.noise)
        else:
            root = self._basis.root(shape)
        return Directions.of(root, root[: self._size].T @ self._likelihood.precision @ root[: self._size]).normalised()

    @_kept
    def _gram(self, shape: Shape) -> tuple[Array, Array]:
        """A root of W, and the mean products of the lags' scores on its columns."""
        root, lags = self._basis.root(shape), self._highest
        half = (self._likelihood.gram.reshape(-1, self._size) @ root[: self._size]).reshape(lags, self._size, -1)
        return root, (root[: self._size].T @ half).reshape(lags * root.shape[1], -1) / self._likelihood.count

    @_kept
    def _reads(self, lags: Lags, shape: Shape) -> Directions:
        root, gram = self._gram(shape)
        columns, weights = self._columns(lags, gram.diagonal()[: root.shape[1]], self._most_columns)
        turned = Directions.of(weights, gram[np.ix_(columns, columns)] * np.outer(*[weights.sum(axis=(0, 1))] * 2))
        return Directions(root @ turned.root, turned.information).normalised()

    @_kept
    def _persistences(self, lags: Lags, shape: Shape) -> Directions:
        operators, size = self._basis.operators(shape, self._size), self._size
        flat, weighted = operators.reshape(len(operators), -1), self._likelihood.precision @ operators
        gram = self._likelihood.gram.reshape(self._highest, size, self._highest, size).swapaxes(1, 2)
        information = np.einsum("mij,mij->m", weighted @ gram[0, 0], operators)
        columns, weights = self._columns(lags, information, max(_MOST_OPERATORS, len(operators)))
        lag, number = np.divmod(columns, len(operators))
        images = weighted[number, None] @ gram[lag, : len(lags)]  # P B G, by the lag that it meets
        curvature = (images.reshape(-1, size**2) @ flat.T).reshape(len(columns), -1)[:, columns]
        return Directions.of(weights, curvature * np.outer(*[weights.sum(axis=(0, 1))] * 2), least=0.01)

    def _columns(self, lags: Lags, information: Array, most: int) -> tuple[Array, Array]:
        """The best-informed columns among all lags' copies of a root, and their weights `(p, columns, kept)`."""
        informed = np.outer(lags, information).ravel()
        columns = np.sort(np.argsort(-informed, kind="stable")[:most])
        columns = columns[informed[columns] >= 1e-6 * informed.max()]
        weights = np.zeros((len(informed), len(columns)))
        weights[columns, np.arange(len(columns))] = np.sqrt(lags)[columns // len(information)]
        return columns, weights.reshape(len(lags), len(information), -1)

    @_kept
    def _operators(self, part: Part | None) -> Persistence:
        size = self._basis.axes.shape[1]
        if part is None:
            return Persistence(self._likelihood, np.zeros((0, size, 0)))
        root = self._persistences(part.lags, part.shape).root
        by_lag = np.tensordot(root, self._basis.operators(part.shape, size), axes=(1, 0)).transpose(1, 2, 0, 3)
        return Persistence(self._likelihood, by_lag.reshape(root.shape[2], size, len(root) * size))

    @_kept
    def _gaussian(self, interplay: Part | None, persistence: Part | None) -> Gaussian:
        size = self._basis.axes.shape[1]
        writes, reads = Directions(np.zeros((size, 0)), np.zeros(0)), Directions(np.zeros((0, size, 0)), np.zeros(0))
        if interplay and interplay.writes:
            writes, reads = self._writes[interplay.writes], self._reads(interplay.lags, interplay.shape)
        return Gaussian(self._likelihood, writes, reads, self._operators(persistence))


def _patterns(order: int) -> list[Lags]:
    """The lags' variances at one order: the first and the last, all alike, fading, or the last alone."""
    lags = np.arange(1, order + 1)
    patterns = np.where(np.isin(lags, (1, order)), 1, _FAINT), lags**0.0, lags**-2.0, np.where(lags == order, 1, _FAINT)
    return list(dict.fromkeys(tuple(pattern.tolist()) for pattern in patterns))
