import pytest
from data.reading import ask, outcome

from hypolang.data.read import read_table
from hypolang.data.sources import opening
from hypolang.data.sources.text import large_text


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Reads text as a small file, having checked that both ways of reading a large one give just the same."""

    def read(content, request=None):
        path, request = tmp_path / "table.csv", request or ask()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        small = outcome(path, request)
        with monkeypatch.context() as patch:
            patch.setattr(opening, "LARGE_FROM_BYTES", 0)
            assert outcome(path, request) == small
            patch.setattr(large_text, "MERGE_FROM_BYTES", 0)
            assert outcome(path, request) == small
        return read_table(path, request)

    return read
