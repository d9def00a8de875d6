"""Format 1, which held a model's attributes one by one, as today's record."""

from typing import Any

import pandas as pd

from farreg._model.autoregression import Autoregression, Estimate, Rule
from farreg._model.centring import Centre, Centring
from farreg._model.covariate_effect import CovariateEffect
from farreg._model.filter_rule import FilterRule
from farreg._model.fit import Fit
from farreg._model.forecaster import Forecaster
from farreg._model.posterior_rule import PosteriorRule
from farreg._model.running import WindowSums
from farreg._series.covariates import Variables
from farreg._series.curves import Curves
from farreg._series.layout import Layout
from farreg._series.training import Training
from farreg._spectral.filters import TIKHONOV
from farreg._spectral.operator import Operator
from farreg._spectral.space import build_space
from farreg._storage.archive import Archive
from farreg._storage.json_values import from_json


def migrate(header: dict[str, Any], archive: Archive) -> Fit[Autoregression]:
    def group(name: str, *keys: str) -> list[Any]:
        arrays = [archive.get(f"{name}.{key}") for key in keys]
        return [array if array is None or array.ndim else array.item() for array in arrays]

    def table(name: str) -> pd.DataFrame | None:
        columns = header["tables"].get(name)
        return None if columns is None else pd.DataFrame({key: archive[f"{name}.{key}"] for key in columns})

    params = {key: from_json(value) for key, value in header["params"].items()}
    layout = Layout(**{key: from_json(value) for key, value in header["layout"].items()})
    curves = Curves(archive["curves.values"], archive["curves.present"], *group("curves", "covariates", "start"))
    variables = Variables(tuple(header["covariate_widths"]), tuple(map(tuple, header.get("covariate_names", ()))))
    centre = Centre(params["center"], params["scale"], params["season"] or 1, variables.widths)
    grid = layout.grid if params["grid"] is None else params["grid"]
    space = build_space(params["space"], curves.values.shape[1], grid, layout.basis)

    effect = group("centring", "covariate_means", "covariate_scales", "effects")
    centring = Centring(
        archive["centring.means"], archive["centring.scales"], CovariateEffect(*effect) if variables.widths else None
    )
    operator = Operator(archive["operator.inputs"], archive["operator.outputs"], *group("operator", "basis"))
    summed = group("sums", "order", "joint", "sums", "counts")
    sums = None if summed[0] is None else WindowSums(*summed)
    correction, eigenvalues = group("extra", "correction", "eigenvalues")
    estimate = Estimate(operator, header["fitted"]["effective_dimension_"], sums, eigenvalues, table("posterior"))

    rule: Rule
    if header["estimator"] == "FAR":
        settings = {key: params[key] for key in ("moments", "solver")}
        rule = FilterRule(**header["selected"], **settings, filter=TIKHONOV, cv_results=table("cv_results"))
    else:
        rule = PosteriorRule(**header["selected"])
    model = Autoregression(centre, rule, Forecaster(space, centring, operator, correction), estimate)
    training = Training(curves, layout, variables, centre.season, follows_dates=False)
    return Fit(header["estimator"], params, training, model, header["notes"])
