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
        return pyarrow.table(data).to_pandas(date_as_object=False)
    column = pyarrow.chunked_array(data) if hasattr(data, "__arrow_c_stream__") else pyarrow.array(data)
    return column.to_pandas(date_as_object=False).rename(getattr(data, "name", None) or None)
