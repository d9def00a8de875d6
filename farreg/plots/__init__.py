"""Figures of the method. Each function draws on `ax`, or on the current axes, and returns the axes."""

from farreg.plots._errors import decomposition_bars, error_by_alpha, error_by_k, error_map
from farreg.plots._forecasts import autocorrelation, forecast, predictive_check, qq, rainbow
from farreg.plots._operators import (
    cumulative_variance,
    eigenvalue_gaps,
    impulse_response,
    kernel_grid,
    kernel_interval,
    kernel_surface,
    picard,
    scree,
)

__all__ = [
    "autocorrelation",
    "cumulative_variance",
    "decomposition_bars",
    "eigenvalue_gaps",
    "error_by_alpha",
    "error_by_k",
    "error_map",
    "forecast",
    "impulse_response",
    "kernel_grid",
    "kernel_interval",
    "kernel_surface",
    "picard",
    "predictive_check",
    "qq",
    "rainbow",
    "scree",
]
