import functools
import gc
import os

import pytest

from fadecast.tools.environment.threads import SINGLE_THREADED

os.environ.update(SINGLE_THREADED)


def pytest_collection_finish():
    gc.freeze()  # or each full collection, such as follows every VMAF score, would walk all that the tests import


@pytest.fixture(scope="session", autouse=True)
def _keep_the_built_in_clips_scenery():
    """A run keeps the scenery of one picture size. The tests go back and forth between a dozen."""
    from fadecast.common.video.demo import clip  # it loads NumPy, which must find SINGLE_THREADED set

    clip._scene = functools.cache(clip._Scene)
