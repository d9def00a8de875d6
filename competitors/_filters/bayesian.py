from farreg import BayesianFAR

from .._protocol import Task
from .library import LibraryCompetitor


class Bayesian(LibraryCompetitor):
    """The Bayesian average over order, shrinkage and the prior's shape. Nothing is tuned."""

    name = "BayesianFAR"

    def build(self, task: Task) -> BayesianFAR:
        return BayesianFAR(task.max_order if task.order_is_given else "auto", max_order=task.max_order)
