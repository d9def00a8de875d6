"""The columns of statsforecast and its kin: `unique_id`, `ds`, and a column for each model and bound."""

import pandas as pd

from farreg._forecasting.tables.settings import Settings

_PART = "unique_id part"  # what tells apart the lines of one series, until its keys are known


def nixtla_names(model: str, settings: Settings) -> dict[str, str]:
    """For each of `settings.levels`."""
    level = f"{100 * settings.level:g}"
    names = {"forecast": model, "lower": f"{model}-lo-{level}", "upper": f"{model}-hi-{level}"}
    return {name: names.get(name, f"{model}-q-{100 * p:g}") for name, p in settings.levels.items()}


def to_nixtla(rows: pd.DataFrame, model: str, settings: Settings) -> pd.DataFrame:
    """From one series' stamped rows. An id and a time must name one row, so the id takes in whatever else varies."""
    labels = [name for name in ("channel", "point", "statistic") if name in rows]
    varying = [name for name in labels if rows[name].nunique() > 1 or (name == "channel" and not settings.by)]
    table = rows.drop(columns=labels).rename(columns={"time": "ds", "actual": "y"} | nixtla_names(model, settings))
    table = table[["ds", *table.columns.drop("ds")]]
    if varying:
        table.insert(0, _PART, _joined(rows[varying]))
        table = table.iloc[pd.factorize(table[_PART])[0].argsort(kind="stable")]
    return table.reset_index(drop=True)


def with_unique_id(rows: pd.DataFrame, key_columns: int) -> pd.DataFrame:
    """A single key keeps its type."""
    labels = [*rows.columns[:key_columns], *([_PART] if _PART in rows else [])]
    table = rows.drop(columns=labels)
    table.insert(0, "unique_id", rows[labels[0]] if len(labels) == 1 else _joined(rows[labels]))
    return table


def _joined(labels: pd.DataFrame) -> list[str]:
    cells = labels.astype(object).where(labels.notna(), None).itertuples(index=False)
    return ["/".join(str(cell) for cell in row if cell is not None) for row in cells]
