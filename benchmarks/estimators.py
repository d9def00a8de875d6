"""Time and peak memory of the library, across curves n, points g, channels d and order p."""

from .common import ESTIMATORS, Brief, curves

SHAPES = [
    (100, 101, 1, 4),
    (1000, 101, 1, 4),
    (10000, 101, 1, 4),
    (300, 1001, 1, 4),
    (300, 101, 3, 4),
    (1000, 101, 1, 1),
]


class FitTime(Brief):
    """A fit at fixed settings, and the two that tune."""

    params = (list(ESTIMATORS), SHAPES)
    param_names = ("estimator", "n, g, d, p")

    def setup(self, estimator: str, shape: tuple[int, ...]) -> None:
        self.series, self.model = curves(*shape[:3]), ESTIMATORS[estimator](shape[3])

    def time_fit(self, *_: object) -> None:
        self.model.fit(self.series)

    def peakmem_fit(self, *_: object) -> None:
        self.model.fit(self.series)


class Use(Brief):
    params = (["fixed", "bayesian"], SHAPES)
    param_names = ("estimator", "n, g, d, p")

    def setup(self, estimator: str, shape: tuple[int, ...]) -> None:
        # The first interval calibrates and later ones reuse that, so each sample needs a fresh fit.
        self.model = ESTIMATORS[estimator](shape[3]).fit(curves(*shape[:3]))

    def time_forecast(self, *_: object) -> None:
        self.model.forecast(7)

    def time_interval(self, *_: object) -> None:
        self.model.interval(7)

    def peakmem_forecast(self, *_: object) -> None:
        self.model.forecast(7)

    def peakmem_interval(self, *_: object) -> None:
        self.model.interval(7)
