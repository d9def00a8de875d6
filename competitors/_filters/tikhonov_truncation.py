from .library import FilterCompetitor


class TikhonovTruncation(FilterCompetitor):
    """The filter λ / (λ² + α) on the first k components, with order, k and α cross-validated."""

    name = "Tikhonov-truncation"
