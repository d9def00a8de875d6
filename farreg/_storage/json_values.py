"""Settings and labels as JSON. Only the types listed here can be rebuilt from a file.

Dates have their zone and frequency spelt out, since the names that pandas prints cannot all be read back.
"""

import datetime
import inspect
import re
import warnings
from contextlib import suppress
from importlib import import_module
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from dateutil import relativedelta, tz

_SPLITTERS = ("KFold", "TimeSeriesSplit", "ShuffleSplit", "LeaveOneOut", "PredefinedSplit")
_BASES = ("BSplineBasis", "FourierBasis", "MonomialBasis", "ConstantBasis")
_MODULES = {
    "Sobolev": "farreg",
    "Prior": "farreg",
    **dict.fromkeys(_SPLITTERS, "sklearn.model_selection"),
    **dict.fromkeys(_BASES, "skfda.representation.basis"),
}
_ZONE_FILE = re.compile(r"tzfile\('(?:.*zoneinfo[/\\]+)?(.+)'\)")
_ZONE_OFFSET = re.compile(r"(?:tzoffset\(.*, (-?\d+)\)|pytz\.FixedOffset\((-?\d+)\))")
_DATE_OFFSET = re.compile(r"<(?:(-?\d+) \* )?DateOffsets?: ((?:\w+=-?\d+(?:, )?)+)>")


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
    if name in _MODULES and type(value) is _class_named(name):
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
    return getattr(import_module(_MODULES[name]), name)


def _index_to_json(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.MultiIndex):
        return {"kind": "levels", "levels": [to_json(index.get_level_values(i)) for i in range(index.nlevels)]}
    if index.dtype.kind == "M" and not isinstance(index, pd.DatetimeIndex) and isinstance(index[0], pd.Timestamp):
        index = pd.DatetimeIndex(index.tolist())  # from Arrow
    if isinstance(index, pd.DatetimeIndex):
        zone = None if index.tz is None else _zone_to_json(index.tz)
        step = None if index.freq is None else _frequency_to_json(index.freq)
        return {"kind": "dates", "ticks": index.asi8.tolist(), "unit": index.unit, "zone": zone, "freq": step}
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
        return _dates_from_json(stored)
    if kind == "periods":
        return pd.PeriodIndex.from_ordinals(stored["ticks"], freq=stored["freq"])
    if kind == "durations":
        return pd.TimedeltaIndex(np.array(stored["ticks"], f"timedelta64[{stored['unit']}]"))
    if kind in ("time", "date"):
        return pd.Index([getattr(datetime, kind).fromisoformat(label) for label in stored["labels"]])
    return pd.Index(stored["labels"])


def _dates_from_json(stored: dict[str, Any]) -> pd.DatetimeIndex:
    """Format 1 holds the zone and the frequency as their printed names."""
    dates = pd.DatetimeIndex(np.array(stored["ticks"], f"datetime64[{stored['unit']}]"))
    zone, step = stored["zone"], stored["freq"]
    if zone is not None:
        dates = dates.tz_localize("UTC").tz_convert(_zone_named(zone) if isinstance(zone, str) else _zone(**zone))
    if isinstance(step, str):
        return _with_frequency_named(dates, step)
    return dates if step is None else pd.DatetimeIndex(dates, freq=_frequency(**step))


def _zone_to_json(zone: datetime.tzinfo) -> dict[str, Any]:
    from_dateutil, file = type(zone).__module__.startswith("dateutil"), _ZONE_FILE.fullmatch(repr(zone))
    if isinstance(zone, tz.tzlocal) or (file and file[1].endswith("localtime")):
        return {}
    if key := getattr(zone, "key", None) or getattr(zone, "zone", None) or (file and file[1]):
        return {"key": key, "dateutil": from_dateutil}
    if (offset := zone.utcoffset(None)) is not None:
        return {"seconds": offset.total_seconds(), "name": zone.tzname(None), "dateutil": from_dateutil}
    raise ValueError(f"The time zone {zone!r} cannot be saved. Convert the dates to a named one, with tz_convert().")


def _zone(key: str | None = None, seconds: float | None = None, name: str | None = None, dateutil: bool = False) -> Any:
    if key is not None:
        zone = ZoneInfo(key)  # refuses a path, which dateutil would open
        return tz.gettz(key) if dateutil else zone
    if seconds is None:
        return tz.tzlocal()
    if dateutil:
        return tz.UTC if name == "UTC" else tz.tzoffset(name, seconds)
    plain = datetime.timezone(datetime.timedelta(seconds=seconds))
    return plain if name in (None, plain.tzname(None)) else datetime.timezone(plain.utcoffset(None), str(name))


def _zone_named(name: str) -> Any:
    with suppress(KeyError, ValueError):
        if match := _ZONE_FILE.fullmatch(name):
            return _zone(match[1], dateutil=True)
        if match := _ZONE_OFFSET.fullmatch(name):
            return _zone(seconds=int(match[1] or 60 * int(match[2])))
        return tz.UTC if name == "tzutc()" else pd.Timestamp(0, tz=name).tz
    warnings.warn(
        f"The model's file names its time zone only as {name!r}, so its dates are the same instants in UTC.",
        stacklevel=2,
    )
    return datetime.UTC


def _frequency_to_json(step: Any) -> dict[str, Any]:
    name = type(step).__name__
    if getattr(pd.offsets, name, None) is not type(step):
        raise ValueError(f"The frequency {step!r} is not one of pandas, so it cannot be saved. Set index.freq = None.")
    # A business day's calendar is built from its weekmask and holidays.
    settings = {key: _setting_to_json(value) for key, value in step.kwds.items() if key != "calendar"}
    return {"name": name, "n": step.n, "normalize": step.normalize, "settings": settings}


def _setting_to_json(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        return [_setting_to_json(item) for item in value]
    if isinstance(value, datetime.timedelta):
        return {"seconds": value.total_seconds()}
    if isinstance(value, relativedelta.weekday):
        return {"weekday": value.weekday, "n": value.n}
    if isinstance(value, datetime.time):
        return value.isoformat("minutes")
    if isinstance(value, np.datetime64):
        return str(value)
    return value.item() if isinstance(value, np.generic) else value


def _frequency(name: str, n: int, normalize: bool, settings: dict[str, Any]) -> Any:
    kind = getattr(pd.offsets, name, None)
    if not (isinstance(kind, type) and issubclass(kind, pd.offsets.BaseOffset)):
        raise ValueError(f"pandas has no frequency {name!r}.")

    def setting(value: Any) -> Any:
        if isinstance(value, dict):
            return datetime.timedelta(**value) if "seconds" in value else relativedelta.weekday(**value)
        return value

    return kind(n, normalize, **{key: setting(value) for key, value in settings.items()})


def _with_frequency_named(dates: pd.DatetimeIndex, name: str) -> pd.DatetimeIndex:
    """A name that lost its settings gets them from the dates, and is dropped if they do not tell."""
    candidates: list[Any] = [name]
    if match := _DATE_OFFSET.fullmatch(name):
        settings = {key: int(value) for key, value in re.findall(r"(\w+)=(-?\d+)", match[2])}
        candidates = [pd.DateOffset(int(match[1] or 1), **settings)]
    elif name == "C":
        days, weekmask = dates.tz_localize(None).normalize(), np.isin(np.arange(7), dates.day_of_week).tolist()
        absent = pd.bdate_range(days[0], days[-1], freq="C", weekmask=weekmask).difference(days)
        candidates.append(pd.offsets.CustomBusinessDay(weekmask=weekmask, holidays=list(absent)))
    for step in candidates:
        with suppress(ValueError):
            return pd.DatetimeIndex(dates, freq=step)
    return dates
