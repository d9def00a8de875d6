r"""
From a formula to a paper
=========================

Suppose that you propose to penalise each principal component by more, the later it comes:

.. math:: \hat\rho = \hat E \sum_j \frac{\nu_j \otimes \nu_j}{\lambda_j + \alpha \lambda_1 j^2}

A paper on it needs a table and a figure against the usual rivals, on a usual design.
"""

# %%
# The estimator
# -------------
# It gives its matrix for each α. The suite centres the curves, and cross-validates α on the folds that the rivals get.
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from competitors import OperatorPath
from farreg import FARProcess
from scenarios import Simulation, Sweep, run


class Graded(OperatorPath):
    name = "Graded ridge"

    def path(self, lags: np.ndarray, responses: np.ndarray) -> Iterator[tuple[dict[str, float], np.ndarray]]:
        left, singular, right = np.linalg.svd(lags, full_matrices=False)
        penalties = (singular[0] * np.arange(1, len(singular) + 1)) ** 2
        for alpha in np.logspace(-5, 0, 11):
            yield {"alpha": alpha}, responses.T @ left * (singular / (singular**2 + alpha * penalties)) @ right


# %%
# The study
# ---------
# The kernel is min(u, v), at a Hilbert–Schmidt norm of 0.8. A paper would take more replicates.
process = FARProcess.from_kernel(np.minimum, 0.8, noise="motion", g=21)
study = Sweep("wiener", lambda n: Simulation("cell", process, n, replicates=40), n=[50, 100, 200])
methods = [Graded(), "Tikhonov-truncation", "Pure truncation", "Predictive factors"]
report = run([study], methods, out="out/paper", jobs=1).parent

errors = pd.read_csv(report / "tables/sweeps.csv").pivot(index="n", columns="method", values="mspe")
errors.plot(marker="o", logy=True, ylabel="MSPE", figsize=(8, 3.5))
print(pd.read_csv(report / "tables/shown/scenario-wiener-1.csv").round(4).to_string(index=False))

# %%
# The page
# --------
# The study's page in the report links to each of its tables and figures. Its first two tables are the MSPE and the
# kernels' error, as "mean (Monte Carlo error)" with the least in bold. Run ``pdflatex paper`` in ``out/paper``.
Path(report, "paper.tex").write_text(r"""\documentclass{article} \usepackage{booktabs,graphicx}
\begin{document}
\begin{table} \centering \input{tables/shown/scenario-wiener-1} \caption{The MSPE.} \end{table}
\begin{table} \centering \input{tables/shown/scenario-wiener-2} \caption{The kernels' error.} \end{table}
\begin{figure} \centering \includegraphics[width=9cm]{figures/scenario-wiener-1} \caption{The MSPE.} \end{figure}
\end{document}
""")
