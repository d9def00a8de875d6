"""The paper's B1, B2 and V as `FAR.decomposition()` estimates them, for any number of fits to one series."""

from farreg._method.shared_spectra import FilterChoice, SharedSpectra

LEVEL = 0.9
CHECKED_TERMS = ("bias", "v", "total")


def estimated_terms(spectra: SharedSpectra, choice: FilterChoice) -> dict[str, float]:
    """As means over the channels. The intervals' ends are NaN where the series is too persistent to have any."""
    estimate = spectra.posterior(choice.order).decomposition(max(choice.k, 1), choice.alpha, LEVEL, choice.filter)
    parts = {"noise": estimate.noise_variance, "b1": estimate.b1, "b2": estimate.b2, "v": estimate.v}
    for end, bounds in (("lower", estimate.lower), ("upper", estimate.upper)):
        parts |= {f"{term}_{end}": getattr(bounds, term) for term in CHECKED_TERMS}
    return {name: value / spectra.shape[1] for name, value in parts.items()}
