"""Users' types in and out, covariates, and the clock that places every curve in time."""
