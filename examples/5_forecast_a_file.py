"""
Forecast a file, and backtest it
================================

From a CSV file of hourly readings to the next two days, and then to an answer to "how well would it have done?".
`AutoFAR` does the forecasting, and has nothing to set.
"""

# %%
# The file
# --------
# ``farreg sample`` writes simulated files. ``load.csv`` has hourly demand and temperature, and ``weather.csv`` has next
# week's temperatures.
import subprocess
import sys

import matplotlib.pyplot as plt
import pandas as pd

from farreg import backtest, forecast_table

subprocess.run([sys.executable, "-m", "farreg", "sample", "out"], check=True, capture_output=True)
load = pd.read_csv("out/load.csv", parse_dates=["time"])
print(load.tail(3))

# %%
# Forecast
# --------
# The readings are cut into days, and each day is a curve. The temperature is a covariate: something that is known
# ahead. Always read the notes, which say how the file was understood and what was repaired.
table = forecast_table("out/load.csv", value="demand", exog="temperature", future="out/weather.csv", steps=2)
print(table.head(3), *table.attrs["notes"], sep="\n")

past, ahead = load.tail(7 * 24), pd.to_datetime(table["time"])
_, ax = plt.subplots(figsize=(8, 3.2), layout="constrained")
ax.plot(past["time"], past["demand"], color="black", linewidth=1, label="Observed")
ax.plot(ahead, table["forecast"], label="Forecast")
ax.fill_between(ahead, table["lower"], table["upper"], alpha=0.25, label="95% band")
ax.set_ylabel("Demand")
ax.tick_params("x", rotation=20)
ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
plt.show()

# %%
# Backtest
# --------
# Each of the last 20 days is forecast from the demand before it. It gets that day's observed temperature, which is
# better than a weather forecast would have been. The yardsticks repeat yesterday ("seasonal naive") and the same day of
# last week.
#
# The MASE, or mean absolute scaled error, is the error over that of repeating yesterday before these days. They may be
# easier or harder, so set it beside the yardsticks' own. The CRPS, or continuous ranked probability score, judges all
# the quantiles together. The band should cover about 95%. ``result.notes`` says how the file was read.
result = backtest("out/load.csv", value="demand", exog="temperature", windows=20)
print(result)

result.plot(plt.figure(figsize=(8, 6), layout="constrained"))
plt.show()

# %%
# On your own data
# ----------------
# Change the path and ``value``. Leave out ``exog`` and ``future`` if you have no covariate, and add ``by="meter"`` if a
# column tells many series apart. The commands ``farreg forecast`` and ``farreg backtest`` do the same from a shell.
#
# Where the points are not times, such as ages or maturities, `time` holds the curve and the point's name. Ask for
# ``wide=True`` then, which gives one curve a row.
