"""
Analyse a wrist sensor's raw files
==================================

The paper cuts a wrist's acceleration into curves of one second, fits FAR(5) to each activity, compares the kernels and
forecasts. This example takes the same steps. **Its files are simulated**, so it shows the method, and says nothing
about real wrists or the paper's figures.
"""

# %%
# The files
# ---------
# Each activity is a swing of the arm whose pace drifts. The sensor aims at 40 readings a second, but its stamps jitter
# and some readings are lost. Like a phone, it counts nanoseconds since it started, and adds a second clock.
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from farreg import FAR, plots, read_curves

random, paces = np.random.default_rng(0), {"cycling": 1.25, "guitar": 2.4}  # in swings a second
Path("out").mkdir(exist_ok=True)
for activity, pace in paces.items():
    seconds = np.arange(300 * 40) / 40 + random.normal(0, 0.002, 300 * 40)
    turn = 2 * np.pi * pace * seconds + random.normal(0, 0.02, len(seconds)).cumsum()
    axes = {"x": 2 * np.sin(turn), "y": 9.8 + np.cos(turn), "z": np.sin(2 * turn) / 2}
    raw = pd.DataFrame(axes) + random.normal(0, 0.2, (len(seconds), 3))
    raw.insert(0, "timestamp", 52_311 * 10**9 + (seconds * 1e9).astype("int64"))
    raw.insert(1, "seconds_elapsed", seconds)
    raw[random.random(len(raw)) > 0.02].round(4).to_csv(f"out/{activity}.csv", index=False)

# %%
# Read and resample
# -----------------
# The reader finds an even grid in the stamps, moves each reading to its nearest point and interpolates the lost ones.
# The paper uses splines and 101 points instead. The second clock is no channel.
recordings = {activity: read_curves(f"out/{activity}.csv", period="1s", time_unit="ns") for activity in paces}
print(*recordings["cycling"].notes, sep="\n")

# %%
# Fit, and draw the kernels
# -------------------------
# Each model learns from the first 90% of its recording. A kernel of the first lag has a block for each pair of axes,
# and its stripes are as close as the swings.
models = {}
for activity, series in recordings.items():
    models[activity] = FAR(order=5).fit(series.values[:270])
    _, ax = plt.subplots(figsize=(5.5, 4.5), layout="constrained")
    plots.kernel_grid(models[activity].kernels_[0], channels=series.channels, ax=ax)
    ax.set_title(f"Simulated {activity}: the first lag")
plt.show()

# %%
# Forecast
# --------
# Each second of the last 10% is forecast from those before it. The yardsticks are the mean curve and the last second.
for activity, series in recordings.items():
    X = series.values
    forecasts = {"FAR(5)": models[activity].predict(X)[270:], "mean": X[:270].mean(axis=0), "last second": X[269:-1]}
    errors = (f"{name} {np.mean((X[270:] - forecast) ** 2):.3f}" for name, forecast in forecasts.items())
    print(f"Mean squared error for {activity}:", ", ".join(errors))

X, model = recordings["cycling"].values, models["cycling"]
ahead, (lower, upper) = model.forecast(3), model.interval(3)
_, panels = plt.subplots(3, sharex=True, figsize=(8, 6), layout="constrained")
for axis, ax in enumerate(panels):
    curves = (each[..., axis] for each in (ahead, lower, upper))
    times = np.arange(268 * 40, 273 * 40).reshape(5, 40) / 40
    plots.forecast(*curves, history=X[268:270, :, axis], observed=X[270:273, :, axis], times=times, level=0.95, ax=ax)
    ax.set(xlabel="", ylabel=f"{'xyz'[axis]} (m/s²)")
    if axis:
        ax.get_legend().remove()
panels[-1].set_xlabel("Seconds of simulated cycling")
plt.show()
