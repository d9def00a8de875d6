"""NumPy files, and files that cannot be read at all."""

import numpy as np
import pytest

from farreg._data.reader.read import read_curves

VALUES = np.random.default_rng(0).normal(size=(10, 4))


@pytest.mark.parametrize("shape", [(10, 4), (5, 4, 2), (10, 2, 2)])
def test_npy(tmp_path, shape):
    np.save(tmp_path / "a.npy", VALUES.reshape(shape))
    np.testing.assert_array_equal(read_curves(tmp_path / "a.npy"), VALUES.reshape(shape))


def test_npy_of_one_dimension(tmp_path):
    np.save(tmp_path / "a.npy", VALUES.ravel())
    np.testing.assert_array_equal(read_curves(tmp_path / "a.npy", period=4), VALUES)


def test_pickled_npy_is_refused(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}], dtype=object))
    with pytest.raises(ValueError, match="pickled"):
        read_curves(tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\n ,\n", "empty"),
        (b"time,load\n", "no rows of numbers"),
        (bytes(range(256)), "binary"),
        (b"PK\x03\x04 cut short", "xlsx file is damaged"),
        (b"PAR1 cut short", "Parquet file is damaged"),
        (b"\x93NUMPY cut short", "npy file is damaged"),
        (b"\xd0\xcf\x11\xe0", "Save it as xlsx"),
        (b'{"load": [1, 2]}', "JSON"),
        (b"time,load\n2024-01-01 00:00,1,234\n2024-01-01 01:00,999\n", "Row 2 has more fields"),
        (b'time,load,note\n2024-01-01,1,"a\n2024-01-02,2,b\n2024-01-03,3,c\n', "Row 2 opens a quote"),
    ],
)
def test_unreadable_files(tmp_path, content, cause):
    (tmp_path / "data.csv").write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        read_curves(tmp_path / "data.csv")


def test_folder_and_absent_file(tmp_path):
    with pytest.raises(ValueError, match="folder"):
        read_curves(tmp_path)
    with pytest.raises(FileNotFoundError):
        read_curves(tmp_path / "absent.csv")


def test_oversized_file(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(200_000_001)
    with pytest.raises(ValueError, match="limit of 200 MB"):
        read_curves(tmp_path / "big.csv")
