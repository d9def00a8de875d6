"""Knowing work by what it does: a small part is computed again, here, and compared.

Hashing code would miss an edited module, class attribute or data file. A probe sees whatever moves its results.
"""

from collections.abc import Iterable, Sequence
from contextlib import closing
from itertools import cycle, islice

import numpy as np
import pandas as pd

from farreg._jobs.engines import Call, Cluster, Engine, Failed, run_alone

_TOLERANCE, _ROUNDING = 1e-6, 1e-9  # of each number, and of its table's largest: machines round differently


def differences(one: dict[str, pd.DataFrame], other: dict[str, pd.DataFrame]) -> set[str]:
    """The methods whose rows differ, with "" for rows of no method. Times do not count."""
    ours, theirs = _by_method(one), _by_method(other)
    agreeing = {key for key in ours.keys() & theirs.keys() if _agree(ours[key], theirs[key])}
    return {method for _, method in (ours.keys() | theirs.keys()) - agreeing}


def _by_method(tables: dict[str, pd.DataFrame]) -> dict[tuple[str, str], pd.DataFrame]:
    return {
        (name, str(method)): rows.drop(columns="seconds", errors="ignore").dropna(axis=1, how="all")
        for name, table in tables.items()
        for method, rows in table.groupby(table.get("method", np.full(len(table), "")))
    }


def _agree(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    if one.shape != other.shape or set(one) != set(other):
        return False
    numbers = one.select_dtypes("number").columns.intersection(other.select_dtypes("number").columns)
    ours, theirs = (table[numbers].to_numpy(float) for table in (one, other))
    largest = np.abs(ours[np.isfinite(ours) & (ours != ours.round())]).max(initial=0)  # counts set no scale
    texts = (table[one.columns.drop(numbers)].map(str).to_numpy() for table in (one, other))
    return np.allclose(ours, theirs, _TOLERANCE, _ROUNDING * largest, equal_nan=True) and np.array_equal(*texts)


def check_workers(scheduler: str, local: Engine, groups: Iterable[Sequence[Call]]) -> None:
    """Refuse a cluster whose tables are not this machine's. Each worker gets at least one probe of each group."""
    with closing(Cluster(scheduler)) as cluster:
        for probes in filter(None, groups):
            workers = cluster.threads()
            turns = islice(zip(cycle(range(len(probes))), cycle(workers)), max(len(probes), len(workers)))
            asked = [(number, worker, cluster.submit(probes[number], worker)) for number, worker in turns]
            expected = dict(local(probes))
            for number, worker, future in asked:
                here, there = expected[number], cluster.result(future)
                if isinstance(here, Failed) or isinstance(there, Failed) or not differences(here, there):
                    continue
                # What is drawn without a seed differs here too, and says nothing of the worker.
                if differences(here, there) - differences(here, run_alone(local, probes[number])):
                    raise ValueError(
                        f"The Dask worker {worker} gives other results than this machine, so it has other code, "
                        "packages or files. Give every worker the same ones, and restart them after an edit."
                    )
