"""Dates as JSON, with their zone and frequency spelt out: the names that pandas prints cannot all be read back."""

import datetime
import re
import warnings
from contextlib import suppress
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from dateutil import relativedelta, tz

_ZONE_FILE = re.compile(r"tzfile\('(?:.*zoneinfo[/\\]+)?(.+)'\)")
_ZONE_OFFSET = re.compile(r"(?:tzoffset\(.*, (-?\d+)\)|pytz\.FixedOffset\((-?\d+)\))")
_DATE_OFFSET = re.compile(r"<(?:(-?\d+) \* )?DateOffsets?: ((?:\w+=-?\d+(?:, )?)+)>")


def dates_to_json(dates: pd.DatetimeIndex) -> dict[str, Any]:
    return {
        "ticks": dates.asi8.tolist(),
        "unit": dates.unit,
        "zone": None if dates.tz is None else _zone_to_json(dates.tz),
        "freq": None if dates.freq is None else _frequency_to_json(dates.freq),
    }


def dates_from_json(stored: dict[str, Any]) -> pd.DatetimeIndex:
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
        if found := _ZONE_FILE.fullmatch(name):
            return _zone(found[1], dateutil=True)
        if found := _ZONE_OFFSET.fullmatch(name):
            return _zone(seconds=int(found[1] or 60 * int(found[2])))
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
    if found := _DATE_OFFSET.fullmatch(name):
        settings = {key: int(value) for key, value in re.findall(r"(\w+)=(-?\d+)", found[2])}
        candidates = [pd.DateOffset(int(found[1] or 1), **settings)]
    elif name == "C":
        days, weekmask = dates.tz_localize(None).normalize(), np.isin(np.arange(7), dates.day_of_week).tolist()
        absent = pd.bdate_range(days[0], days[-1], freq="C", weekmask=weekmask).difference(days)
        candidates.append(pd.offsets.CustomBusinessDay(weekmask=weekmask, holidays=list(absent)))
    for step in candidates:
        with suppress(ValueError):
            return pd.DatetimeIndex(dates, freq=step)
    return dates
