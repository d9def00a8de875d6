import io
import shutil
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest

import farreg
from farreg import FAR, load
from farreg._storage.archive import Archive

SAMPLE = Path(__file__).parents[1] / "samples" / "far-format1.farreg"


def npy_header(count):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (count,)})
    return header.getvalue()


def test_an_array_that_the_format_does_not_name_is_not_read(tmp_path):
    path = shutil.copy(SAMPLE, tmp_path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("extra.padding.npy", npy_header(2**22) + bytes(2**25))
    tracemalloc.start()
    model = farreg.load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24
    assert np.array_equal(model.forecast(), farreg.load(SAMPLE).forecast())


def test_a_declared_size_is_checked_before_anything_is_allocated(tmp_path):
    with zipfile.ZipFile(SAMPLE) as sample, zipfile.ZipFile(tmp_path / "model", "w") as archive:
        for name in sample.namelist():
            archive.writestr(name, npy_header(2**28) if name == "curves.values.npy" else sample.read(name))
    with pytest.raises(ValueError, match="limit of 256 MiB"):
        farreg.load(tmp_path / "model")


def test_the_limit_can_be_set(curves, tmp_path):
    FAR(1, 3, 0).fit(curves).save(tmp_path / "model")
    with pytest.raises(ValueError, match="max_bytes"):
        farreg.load(tmp_path / "model", max_bytes=curves.nbytes)
    assert farreg.load(tmp_path / "model", max_bytes=10 * curves.nbytes).k_ == 3


def test_an_array_that_is_missing_or_misnamed_is_refused(curves, tmp_path):
    FAR(k=2, alpha=0).fit(curves).save(path := tmp_path / "model.npz")
    with np.load(path) as stored:
        np.savez(tmp_path / "short.npz", **{name: stored[name] for name in stored if name != "windows.joint"})
    with pytest.raises(ValueError, match="damaged"):
        load(tmp_path / "short.npz")
    damaged = bytearray(path.read_bytes())
    damaged[damaged.rindex(b"windows.joint")] ^= 1
    with pytest.raises(zipfile.BadZipFile):  # before any header is read, and so in every format
        Archive(io.BytesIO(damaged), 10**9)
