"""Reads damaged copies of sample files under a cap on memory and time: `python damage.py COPIES [SEED]`.

Each copy must give curves or a ValueError of our own. The others are printed, and set the exit status.
"""

import gzip
import random
import re
import resource
import signal
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from test_read_formats import NEM12_FORMS, TABLE, VALUES, save_xls

from farreg import read_curves

SECONDS, BYTES = 20, 8_000_000_000
SCRAPS = [b'"', b",", b";", b"\n", b"\0", b"\xff", b"-", b":", b" ", b"9" * 20, b"1e999", b"NaN", b"# ", b"24:00", b"0"]


def samples(folder):
    times = TABLE["time"].dt
    periods = pd.DataFrame({"date": times.date, "period": np.arange(240) % 48 + 1, "load": TABLE["load"]})
    ages = pd.DataFrame({"Year": np.arange(240) // 6 + 1980, "Age": [*"01234", "5+"] * 40, "rate": TABLE["load"]})
    parts = pd.DataFrame({"Month": times.month, "Day": times.day, "Time": times.time, "load": TABLE["load"]})
    texts = [
        TABLE.rename(columns={"time": "time (UTC)"}).assign(other=1.5).to_csv(index=False),
        TABLE.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"),
        *(table.to_csv(index=False) for table in (periods, parts)),
        periods.pivot(index="date", columns="period", values="load").to_csv(),
        ages.to_string(index=False),
        NEM12_FORMS["events"],
    ]
    TABLE.to_parquet(folder / "a.parquet")
    TABLE[:96].to_excel(folder / "a.xlsx", index=False)
    TABLE[:96].to_excel(folder / "a.ods", index=False)
    save_xls(TABLE[:96], folder / "a.xls")
    np.save(folder / "a.npy", VALUES)
    packed = [gzip.compress(texts[0].encode(), mtime=0), *(path.read_bytes() for path in sorted(folder.iterdir()))]
    return [text.encode() for text in texts] * 2 + packed


def damaged(data, chance):
    for _ in range(chance.choice([1, 1, 2, 6])):
        at = chance.randrange(min(len(data), chance.choice([80, len(data), len(data)])) + 1)
        end = at + chance.choice([1, 1, 5, 300])
        middle = chance.choice([b"", chance.choice(SCRAPS), chance.randbytes(end - at), data[at:end] * 2])
        data = data[:at] + middle + (data[end:] if chance.random() < 0.9 else b"")
    return data


def too_slow(*_):
    raise TimeoutError


def main(copies, seed=0):
    signal.signal(signal.SIGPROF, too_slow)
    faults = 0
    with tempfile.TemporaryDirectory() as folder:
        originals, path = samples(Path(folder)), Path(folder, "damaged")
        resource.setrlimit(resource.RLIMIT_DATA, (BYTES, BYTES))
        warnings.simplefilter("error", RuntimeWarning)
        for copy in range(seed, seed + copies):
            path.write_bytes(damaged(originals[copy % len(originals)], random.Random(copy)))
            signal.setitimer(signal.ITIMER_PROF, SECONDS)
            try:
                series = read_curves(path, timezone="Europe/Paris" if copy % 3 == 0 else None)
                series.labels(len(series.values), 1)
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                if (
                    type(error) is not ValueError
                    or not re.search(r"_data.(reader|time)", place.filename)
                    or "raise" not in place.line
                ):
                    print(f"Copy {copy}:", *traceback.format_exception(error, chain=False))
                    faults += 1
        signal.setitimer(signal.ITIMER_PROF, 0)
    return faults


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])) > 0)
