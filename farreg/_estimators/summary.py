"""The text of `summary()`."""

from typing import TYPE_CHECKING

from farreg._theory.portmanteau import portmanteau

if TYPE_CHECKING:
    from farreg._estimators.estimator import Estimator


class Summary(str):
    """Text that a notebook or prompt shows as it is."""

    def __repr__(self) -> str:
        return str(self)


def summarise(model: "Estimator") -> str:
    curves = model._curves
    count, points, channels = curves.values.shape
    centred, scaled, season = model._centring_settings
    mean = f"periodic, season {season}" if season > 1 else "estimated" if centred else "zero"
    radius = model.spectral_radius_
    rows = {
        "Curves": f"{count} ({count - curves.present.sum()} missing), {points} points, {channels} channel(s)",
        "Mean": mean + (", channels scaled" if scaled else ""),
        "Covariates": str(len(model._widths) or "none"),
        **model._summary_rows(),
        "Effective dimension t": f"{model.effective_dimension_:.2f}",
        "Noise variance": f"{model.noise_variance_:.4g}",
        "Spectral radius": f"{radius:.3f} ({'stationary' if radius < 1 else 'not stationary'})",
        "Residual portmanteau": _residual_test(model),
    }
    width = max(map(len, rows)) + 2
    lines = [f"{name:<{width}}{text}" for name, text in rows.items()]
    return Summary("\n".join([type(model).__name__, "-" * max(map(len, lines)), *lines]))


def _residual_test(model: "Estimator") -> str:
    try:
        test = portmanteau(model.residuals())
    except ValueError as error:
        return f"not computed. {error}"
    verdict = "serial dependence remains" if test.p_value < 0.05 else "no sign of serial dependence"
    return f"p = {test.p_value:.3f} over {test.lags} lags ({verdict})"
