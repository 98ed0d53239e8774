import pytest

from fadecast.tools.outputs import file


@pytest.fixture(autouse=True)
def own_record_of_single_files(tmp_path_factory, monkeypatch):
    path = tmp_path_factory.mktemp("record") / "files.json"
    monkeypatch.setattr(file, "record_path", lambda: path)
