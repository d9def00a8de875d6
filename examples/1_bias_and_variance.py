"""
Fit the estimator, and watch B1, B2 and V
=========================================

The estimator has two settings. It keeps the first k principal components of the past curves, and shrinks them by α.
Each setting trades a bias against the variance V. Shrinking causes the bias B1, and leaving components out causes the
bias B2. This example shows that trade, first exactly and then from one series.
"""

# %%
# A process whose truth is known
# ------------------------------
# Each curve is a sum of 30 cosines. The j-th has the variance 1/j², and the share 0.9/√j of it carries over to the next
# curve.
import matplotlib.pyplot as plt
import numpy as np

from farreg import FAR, FARProcess, mspe_decomposition, plots

j = np.arange(1, 31)
process = FARProcess.from_spectrum(eigenvalues=1 / j**2, coefficients=0.9 / np.sqrt(j))
X = process.simulate(200, seed=1)  # 200 curves of 41 points, one a row

# %%
# Fit and forecast
# ----------------
# `FAR` chooses k and α by cross-validation, unless you give them. In the summary, the effective dimension counts the
# components by how much of each is kept. A spectral radius under 1 means that forecasts return to the mean. The
# portmanteau test asks whether the residuals still depend on each other, which would call for more lags or a season.
model = FAR().fit(X)
print(model.summary())

_, ax = plt.subplots(figsize=(8, 3.2), layout="constrained")
plots.forecast(model.forecast(2), *model.interval(2), history=np.asarray(X)[-4:], level=0.95, ax=ax)
plt.show()

# %%
# The exact terms
# ---------------
# On the left nothing is shrunk, so there is no B1. Each further component lowers B2, and adds the same amount to V. On
# the right nothing is left out, so there is no B2. A larger α lowers V and raises B1. The best setting is where the sum
# is least.
ks, alphas = range(1, 16), np.logspace(-6, -1, 40)
by_k = [mspe_decomposition(process, n=200, k=k, alpha=0) for k in ks]
by_alpha = [mspe_decomposition(process, n=200, k=None, alpha=alpha) for alpha in alphas]

names, colours = ["V", "B1", "B2"], ["#F9B384", "#3B2C6B", "#B5367A"]
_, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True, layout="constrained")
for ax, settings, terms in [(left, ks, by_k), (right, alphas, by_alpha)]:
    ax.stackplot(settings, np.transpose([[each.v, each.b1, each.b2] for each in terms]), labels=names, colors=colours)
    ax.margins(x=0)
left.set(title="Pure truncation", xlabel="Components kept, k", ylabel="Error", ylim=(0, 0.12))
right.set(title="Pure Tikhonov", xlabel="Shrinkage α", xscale="log")
left.legend(loc="upper center", ncols=3)
plt.show()

# %%
# The terms of your own fit
# -------------------------
# On real data the process is unknown. `FAR.decomposition` estimates the terms from the curves alone. Here they can be
# set beside the truth.
print(model.decomposition())
print("\nThe exact terms at the same settings:")
print(mspe_decomposition(process, n=200, k=model.k_, alpha=model.alpha_))

# %%
# The same estimate shows how the terms move with a setting, without knowing the process.
_, ax = plt.subplots(figsize=(8, 3.2), layout="constrained")
estimates = [FAR(k=k, alpha=model.alpha_).fit(X).decomposition() for k in ks]
ax.stackplot(ks, np.transpose([[each.v, each.b1, each.b2] for each in estimates]), labels=names, colors=colours)
ax.set(title=f"Estimated, at α = {model.alpha_:.2g}", xlabel="Components kept, k", ylabel="Error", xlim=(1, 15))
ax.legend(ncols=3)
plt.show()

# %%
# On your own data
# ----------------
# Let ``X`` be an array or a DataFrame with one curve a row, and leave out the exact terms. For a file, use
# ``X = read_curves("file.csv", value="demand")``, and check how it was read with ``print(X.notes)``. Give daily curves
# their week with ``FAR(season=7)``. If the points are unevenly spaced, as maturities are, add ``grid=X.grid``.
#
# α has the units of a squared eigenvalue, so try values around ``model.alpha_``, or around
# ``model.eigenvalues_[-1] ** 2`` if that is zero.
