"""Format 2: a tree of records as JSON, whose leaves name arrays. Only the records listed here can be built."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from farreg._model.autoregression import Autoregression, Estimate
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
from farreg._spectral.filters import Filter
from farreg._spectral.operator import Operator
from farreg._spectral.space import Space
from farreg._stack.baseline import Baseline
from farreg._stack.committee import Committee, Design
from farreg._stack.hinges import Hinges
from farreg._stack.members import KINDS
from farreg._stack.members.signal import Signal
from farreg._stack.spikes import Spikes
from farreg._stack.stack import Block, Stack, Units
from farreg._storage.json_values import from_json, to_json
from farreg._support.types import Array

# Files hold the names of these classes and of their fields, so to rename one needs a migration.
_RECORDS: dict[str, Any] = {
    record.__name__: record
    for record in (
        *(Fit, Training, Curves, Layout, Variables, Space),
        *(Autoregression, Centre, Centring, CovariateEffect, Forecaster, Operator, Estimate, WindowSums),
        *(FilterRule, Filter, PosteriorRule),
        *(Stack, Design, Units, Spikes, Baseline, Hinges, Block, Committee, Signal),
        *(kind.member for kind in KINDS.values()),
    )
}


def to_tree(root: Any) -> tuple[Any, dict[str, Array]]:
    """The JSON, and the arrays that it names. One that several records share is stored once."""
    named: dict[int, tuple[str, Array]] = {}

    def encode(value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            return {"array": named.setdefault(id(value), (f"array{len(named)}", value))[0]}
        if _RECORDS.get(name := type(value).__name__) is type(value):
            return {"record": name, "fields": {key.name: encode(getattr(value, key.name)) for key in fields(value)}}
        if isinstance(value, pd.DataFrame):
            return {"table": {key: encode(column.to_numpy()) for key, column in value.items()}}
        if isinstance(value, dict):
            return {"mapping": {key: encode(item) for key, item in value.items()}}
        if isinstance(value, tuple):
            return {"tuple": [encode(item) for item in value]}
        return to_json(value)

    return encode(root), dict(named.values())


def from_tree(node: Any, arrays: Any) -> Any:
    def each(nodes: dict[str, Any]) -> dict[str, Any]:
        return {key: from_tree(item, arrays) for key, item in nodes.items()}

    match node:
        case {"array": name}:
            return arrays[name]
        case {"record": name, "fields": parts}:
            return _RECORDS[name](**each(parts))
        case {"table": columns}:
            return pd.DataFrame(each(columns))
        case {"mapping": items}:
            return each(items)
        case {"tuple": items}:
            return tuple(from_tree(item, arrays) for item in items)
    return from_json(node)
