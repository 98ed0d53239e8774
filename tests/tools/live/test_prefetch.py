import pytest

from fadecast.common.errors import InputError
from fadecast.tools.live.prefetch import Prefetcher


def test_prefetching_passes_on_frames_and_faults():
    def frames():
        yield from range(10)
        raise InputError("damaged")

    prefetcher = Prefetcher(frames())
    assert [next(prefetcher) for _ in range(10)] == list(range(10))
    with pytest.raises(InputError, match="damaged"):
        next(prefetcher)
