"""What the tests cost, on two channels of Example 1 or on the first."""

from collections.abc import Callable

from farreg import FAR, change_point, granger_test, order_test, portmanteau, stationarity_test
from farreg._support.arrays import Array

from .common import ORDER, best_time_ratio, curves

_TESTS: dict[str, Callable[[Array], object]] = {
    "order": lambda series: order_test(series, ORDER),
    "granger": lambda series: granger_test(series, 0, 1),
    "change point": change_point,
    "stationarity": stationarity_test,
    "portmanteau": portmanteau,
}


class Inference:
    params = (list(_TESTS),)
    param_names = ("test",)
    unit = "times"

    def setup(self, test: str) -> None:
        self.small, self.large = (curves(n, 101, 2 if test == "granger" else 1) for n in (1000, 10_000))

    def track_time_over_a_cross_validated_fit(self, test: str) -> float:
        """Of order 1, which is the cheapest."""
        return best_time_ratio(lambda: _TESTS[test](self.small), lambda: FAR().fit(self.small))

    def track_time_of_ten_times_the_curves(self, test: str) -> float:
        return best_time_ratio(lambda: _TESTS[test](self.large), lambda: _TESTS[test](self.small), 3)
