"""Tables of other libraries as pandas objects."""

from typing import Any

import pandas as pd


def as_pandas(data: Any) -> Any:
    """A polars or Arrow table or column as its pandas counterpart; anything else unchanged.

    The Arrow stream interface carries them over, so that polars is never imported.
    """
    if isinstance(data, pd.DataFrame | pd.Series):
        return data
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):  # a polars query that has not run yet
        data = data.collect()
    if not hasattr(data, "__arrow_c_stream__") and not hasattr(data, "__arrow_c_array__"):
        return data
    import pyarrow

    if hasattr(data, "schema"):
        return arrow_to_pandas(pyarrow.table(data))
    column = pyarrow.chunked_array(data) if hasattr(data, "__arrow_c_stream__") else pyarrow.array(data)
    return column.to_pandas(date_as_object=False).rename(getattr(data, "name", None) or None)


def arrow_to_pandas(table: Any) -> pd.DataFrame:
    """Long whole numbers stay whole beside a null, where floats would change the last digits of a key."""
    frame = table.to_pandas(date_as_object=False, use_threads=False)
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.null_count and str(column.type) in ("int64", "uint64") and name in frame:
            frame[name] = pd.array(column.to_pylist(), "Int64" if str(column.type) == "int64" else "UInt64")
    return frame
