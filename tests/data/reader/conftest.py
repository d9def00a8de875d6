import pytest

from farreg import read_curves


@pytest.fixture
def read_saved(tmp_path):
    """Read text, or a table saved as CSV without its index."""

    def read(content, **options):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return read_curves(tmp_path / "data.csv", **options)

    return read
