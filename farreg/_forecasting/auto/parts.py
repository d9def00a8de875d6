"""The parts of `AutoFAR` by name. Each can be left out, so that the ablation study can measure what it is worth."""

STAGES = (
    *("season", "pooled places", "scale", "covariates", "recurring days", "spikes", "bounds"),
    *("other channels", "rhythm", "effect's strength", "stacking", "network's weights"),
)
# The forecasts that are blended. The first is a regression on the others, and the network measures them against it.
MEMBERS = (
    *(
        "regression",
        "operator",
        "autoregression",
        "last curve",
        "last point",
        "drift",
        "median of 3",
    ),
    *("slow level", "mean", "last season", "last year", "earlier years"),
)
PARTS = (*STAGES, *MEMBERS[1:])
