"""
Compare it with the baselines
=============================

Is Tikhonov-truncation better than its two parts, and than the usual method, a vector autoregression of principal
components (FPCA-VAR)? The suite gives every method the same curves, and says how sure the answer is. Each method tunes
itself on the same folds: blocks of the training curves that are left out in turn.
"""

# %%
# Two scenarios
# -------------
# A scenario is something to forecast. One here is simulated, 40 times over: those are its replicates. The other is the
# sea temperature off Peru, which comes with statsmodels: a curve is the twelve months of a year.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from statsmodels.datasets import elnino

from farreg import FARProcess, plots
from scenarios import RealSeries, Simulation, run

j = np.arange(1, 21)
years = elnino.load().data.astype({"YEAR": int}).set_index("YEAR")
simulated = Simulation("simulated", FARProcess.from_spectrum(1 / j**2, 0.9 / j), n=100, replicates=40)
sea = RealSeries("sea", years, unit="°C")
methods = ["Tikhonov-truncation", "Pure truncation", "Pure Tikhonov", "FPCA-VAR (CV)", "Mean"]
page = run([simulated, sea], methods, out="out/baselines", jobs=1)

# %%
# Read the verdict
# ----------------
# Open ``out/baselines/index.html`` for the report. Its numbers are also in CSV files beside it.
#
# A `difference` of −0.1 means 10% less error than the other method. `p_better` is the probability that the error is
# lower by more than 1%, `p_worse` that it is higher by as much, and `p_equal` that the two are within 1%. A verdict
# needs one of the three to reach 95%, and a winner's 95% interval must also leave out equality.
#
# On the simulation, Tikhonov-truncation beats pure truncation and loses to pure Tikhonov. The sea's 61 curves are too
# few to tell any of them apart, which the report calls "undecided".
pairs = pd.read_csv(page.parent / "tables/pairs.csv").query("method == 'Tikhonov-truncation'")
print(pairs.set_index(["scenario", "other"])[["difference", "p_better", "p_equal", "p_worse"]].round(2))

# %%
# See why
# -------
# Each method's error on the simulation splits into the bias of what it keeps (B1), the bias from what it leaves out
# (B2), and its variance (V). These are measured, so B1 also holds the bias of a short sample, which even pure
# truncation has.
terms = pd.read_csv(page.parent / "tables/terms.csv").query("scenario == 'simulated' and method != 'Mean'")
_, ax = plt.subplots(figsize=(8, 3), layout="constrained")
plots.decomposition_bars(terms.set_index("method")[["b1", "b2", "v"]], ax=ax)
plt.show()

# %%
# On your own data
# ----------------
# Give `RealSeries` your curves, one a row, or ``read_curves("file.csv")``. Leave out ``methods`` to run all that are
# built in. From a shell, ``farreg-suite compare file.csv`` does both.
