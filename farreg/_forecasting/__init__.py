"""The forecasting application: `AutoFAR`, tables of forecasts, backtests and the `farreg` command."""
