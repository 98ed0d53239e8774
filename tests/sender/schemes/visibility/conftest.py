from fractions import Fraction

import pytest

from fadecast.common.video.reader import open_video
from support.material import footage


@pytest.fixture(scope="package")
def clip():
    video = open_video(footage("carphone_pristine.mp4"), frames=40, fps=Fraction(30))
    return video.format, list(video)
