import numpy as np

from .._protocol import Task
from .fpca_var import FpcaVar, nested_fits, principal_components
from .windows import Split


class FpcaVarFpe(FpcaVar):
    """FPCA-VAR chosen by the functional final prediction error of Aue, Norinho and Hörmann (2015).

    Components × order is capped at a third of the windows; without a cap it overfits short series.
    """

    name = "FPCA-VAR (FPE)"
    takes_oracle = False

    def choose(self, task: Task) -> tuple[int, int]:
        split = Split.of(task)
        axes = principal_components(split)
        candidates = []
        for order in task.orders:
            features, _, coefficients = nested_fits(split, axes, order)
            responses, count = split.training(order)[1], len(features)
            energy, kept = np.sum(responses**2), np.cumsum(np.sum((responses @ axes) ** 2, axis=0))
            for k in range(1, min(features.shape[1], max(count // 3, order)) // order + 1):
                residual = kept[k - 1] - np.sum(coefficients[: k * order, :k] ** 2)
                inflation = (count + k * order) / (count - k * order)
                candidates.append(((inflation * residual + energy - kept[k - 1]) / count, order, k))
        if not candidates:
            raise ValueError("Too few curves for a VAR on even one component.")
        return min(candidates)[1:]
