from fractions import Fraction

import pytest

from fadecast.common.video.reader import open_video
from support.material import footage


@pytest.fixture(scope="module")
def clip(request):
    """Carphone's format at 30 frames/s, and as many of its frames as the test module's FRAMES says."""
    video = open_video(footage("carphone_pristine.mp4"), frames=request.module.FRAMES, fps=Fraction(30))
    return video.format, list(video)
