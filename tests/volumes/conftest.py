import pytest


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TVTOOL_THREADS", "1")
    yield
    assert not list(tmp_path.rglob(".tvtool-*"))
