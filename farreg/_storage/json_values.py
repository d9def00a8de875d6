"""Settings and labels as JSON. Only the types listed here can be rebuilt from a file."""

import datetime
import inspect
from typing import Any

import numpy as np
import pandas as pd

from farreg._spectral.space import Sobolev
from farreg._storage.dates import dates_from_json, dates_to_json

_SPLITTERS = ("KFold", "TimeSeriesSplit", "ShuffleSplit", "LeaveOneOut", "PredefinedSplit")
_BASES = ("BSplineBasis", "FourierBasis", "MonomialBasis", "ConstantBasis")


def to_json(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, pd.Index):
        return {"type": "index", "names": [to_json(name) for name in value.names], **_index_to_json(value)}
    if isinstance(value, list | tuple | range):
        return [to_json(item) for item in value]
    if isinstance(value, np.ndarray | pd.Series):
        return {"type": "array", "values": value.tolist()}
    name = type(value).__name__
    if name in ("Sobolev", *_SPLITTERS, *_BASES) and type(value) is _class_named(name):
        settings = {key: to_json(getattr(value, key)) for key in inspect.signature(type(value)).parameters}
        return {"type": name, "settings": settings}
    raise ValueError(
        f"A {name} cannot be saved without pickle. Saved models can hold these splitters and bases: "
        f"{', '.join((*_SPLITTERS, *_BASES))}."
    )


def from_json(value: Any) -> Any:
    if isinstance(value, list):
        return [from_json(item) for item in value]
    if not isinstance(value, dict):
        return value
    if value["type"] == "index":
        return _index_from_json(value).set_names(value["names"])
    if value["type"] == "array":
        return np.array(value["values"])
    return _class_named(value["type"])(**{key: from_json(item) for key, item in value["settings"].items()})


def _class_named(name: str) -> Any:
    if name in _SPLITTERS:
        import sklearn.model_selection

        return getattr(sklearn.model_selection, name)
    if name in _BASES:
        import skfda.representation.basis

        return getattr(skfda.representation.basis, name)
    return {"Sobolev": Sobolev}[name]


def _index_to_json(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.MultiIndex):
        return {"kind": "levels", "levels": [to_json(index.get_level_values(i)) for i in range(index.nlevels)]}
    if index.dtype.kind == "M" and not isinstance(index, pd.DatetimeIndex) and isinstance(index[0], pd.Timestamp):
        index = pd.DatetimeIndex(index.tolist())  # from Arrow
    if isinstance(index, pd.DatetimeIndex):
        return {"kind": "dates", **dates_to_json(index)}
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "periods", "ticks": index.asi8.tolist(), "freq": index.freqstr}
    if isinstance(index, pd.TimedeltaIndex):
        return {"kind": "durations", "ticks": index.asi8.tolist(), "unit": index.unit}
    if index.inferred_type in ("time", "date"):
        return {"kind": index.inferred_type, "labels": [label.isoformat() for label in index]}
    return {"kind": "plain", "labels": [x if isinstance(x, int | float) else str(x) for x in index.tolist()]}


def _index_from_json(stored: dict[str, Any]) -> pd.Index:
    kind = stored["kind"]
    if kind == "levels":
        return pd.MultiIndex.from_arrays([from_json(level) for level in stored["levels"]])
    if kind == "dates":
        return dates_from_json(stored)
    if kind == "periods":
        return pd.PeriodIndex.from_ordinals(stored["ticks"], freq=stored["freq"])
    if kind == "durations":
        return pd.TimedeltaIndex(np.array(stored["ticks"], f"timedelta64[{stored['unit']}]"))
    if kind in ("time", "date"):
        return pd.Index([getattr(datetime, kind).fromisoformat(label) for label in stored["labels"]])
    return pd.Index(stored["labels"])
