"""
From a prior to a check
=======================

State a prior, see which structure the data favour, draw operators from the posterior, and check the model.
"""

# %%
# A prior
# -------
# In this process each curve is a blurred copy of the last one, moved to the right. Its noise has heavy tails. We expect
# some such movement, so we allow only kernels that depend on u − v, beside the usual interplay.
import matplotlib.pyplot as plt
import numpy as np

from farreg import BayesianFAR, FARProcess, Prior, plots

points = np.linspace(0, 1, 31)
u, v = np.meshgrid(points, points, indexing="ij")
kernel = 4 * np.exp(-(((u - v - 0.2) / 0.12) ** 2))
X = FARProcess([kernel], np.exp(-5 * abs(u - v))).simulate(300, seed=1, df=5)

model = BayesianFAR(prior=Prior(persistence="shift")).fit(X)
print(model.summary())

# %%
# Would another prior matter?
# ---------------------------
# A negative log Bayes factor is evidence against the other prior. The last column is how far that prior would move the
# forecasts, as a share of their error.
print(model.prior_sensitivity().round(2))

# %%
# The posterior
# -------------
# Each draw is a whole operator, so any function of it has a posterior too. Here is the weight of each earlier point in
# the middle of the next curve. The band holds all points of all the kernels at once.
draws = model.sample_kernels(30, seed=0)
lower, upper = model.kernel_interval(0.9, simultaneous=True)

_, ax = plt.subplots(figsize=(6.5, 3.5), layout="constrained")
ax.fill_between(points, lower[0, 15], upper[0, 15], color="0.9", label="90% simultaneous band")
ax.plot(points, draws[:, 0, 15].T, color="C0", alpha=0.3, linewidth=0.8)[0].set_label("Draws")
ax.plot(points, kernel[15], "k--", label="Truth")
ax.set(xlabel="Earlier point v", ylabel="Kernel at u = 0.5")
ax.legend()
plt.show()

# %%
# With the extra ``arviz``, ``model.to_arviz()`` hands such draws to ArviZ.
#
# The check
# ---------
# The posterior takes the errors to be independent and Gaussian. The check compares them with errors that are, and here
# it finds the heavy tails. The prediction bands rest on real errors, so they allow for those. Dependence would ask for
# more lags or a season.
check = model.predictive_check(seed=0)
print(check.round(3))

_, ax = plt.subplots(figsize=(6.5, 3), layout="constrained")
plots.predictive_check(check, ax=ax)
plt.show()
