import pytest

from support.sweeps import TINY, tiny_clip, use_inline_pool


@pytest.fixture
def tiny(tmp_path):
    return TINY | {"input": str(tiny_clip(tmp_path / "clip.mkv"))}


@pytest.fixture
def pool(monkeypatch):
    return use_inline_pool(monkeypatch)
