"""
Question a fit
==============

How many lags are needed? Does one channel help to forecast another? What does a shock do? A channel is one of several
quantities that are measured together, such as the three axes of a motion sensor.
"""

# %%
# Two channels
# ------------
# A kernel gives the weight of the earlier curve at v in the next curve at u. In this process channel 0 drives channel
# 1, and not the reverse. One lag is all that matters.
import matplotlib.pyplot as plt
import numpy as np

from farreg import BayesianFAR, FARProcess, change_point, granger_test, order_test, plots

u, v = np.meshgrid(*[np.linspace(0, 1, 21)] * 2, indexing="ij")
kernels = [[[0.6 * np.cos(u - v), 0 * u], [1.5 * u * v, 0.3 + 0 * u]]]  # lag, output channel, input channel, u, v
noise = np.multiply.outer(np.eye(2), np.exp(-3 * abs(u - v)))
X = FARProcess(kernels, noise).simulate(400, seed=0)  # 400 curves, 21 points, 2 channels

# %%
# The order
# ---------
# Test 0, 1, 2 and so on, until a test does not reject. That can miss a lone far lag, such as the seventh of daily
# curves.
print(order_test(X, order=0))
print(order_test(X, order=1))

# %%
# Causality
# ---------
print(granger_test(X, cause=0, effect=1))
print(granger_test(X, cause=1, effect=0))

# %%
# The kernels say where the effect lies. The hatched parts are those whose 90% band excludes zero. The first row is
# channel 0's next curve, and its right block has no hatching, as the test said. A test pools all the points, so it can
# find an effect that is too thinly spread for any hatching.
model = BayesianFAR(order=1).fit(X)
lower, upper = model.kernel_interval(level=0.9)

_, ax = plt.subplots(figsize=(5.5, 4.5), layout="constrained")
plots.kernel_interval(model.kernels_[0], lower[0], upper[0], channels=["0", "1"], ax=ax)
plt.show()

# %%
# The response to a shock
# -----------------------
# Raise the whole of one curve of channel 0 by 1. This is what that adds to each of the next five curves.
shock = np.zeros_like(X[0])
shock[:, 0] = 1
response = model.impulse_response(shock, steps=5)

_, panels = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
for channel, ax in enumerate(panels):
    plots.impulse_response(*response, channel=channel, ax=ax).set_ylabel(f"Change in channel {channel}")
plt.show()

# %%
# A change in the mean
# --------------------
# All of the above assumes that the mean stays put. Here it does, until we raise it from row 250 on.
print(change_point(X))
print(change_point(X + (np.arange(len(X)) >= 250)[:, None, None]))

# %%
# On your own data
# ----------------
# Let ``series = read_curves("file.csv", value=["a", "b"])``, and check ``series.notes``: a code such as −999 that was
# kept as a number spoils every test. Kernels and responses are in the data's units, so channels of unlike sizes cannot
# share a picture. Put them on one scale with ``X = series.values / np.nanstd(series.values, axis=(0, 1))``. For daily
# curves, give the tests and the model ``season=7``.
