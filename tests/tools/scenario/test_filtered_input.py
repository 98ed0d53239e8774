import subprocess

import pytest

from fadecast.common.h264.stream import decode_stream
from fadecast.common.video.reader import open_video
from fadecast.tools.cli.main import main
from fadecast.tools.scenario.build import open_source
from fadecast.tools.scenario.model import Scenario
from support.material import program


@pytest.mark.parametrize("scheme", ["gscp", "leaky"])
def test_a_stream_with_filtered_references_goes_through_our_decoder(tmp_path, scheme):
    settings = ["--size", "64x48", "--frames", "8", "--channel", "loss:rate=0.1", "--scheme", scheme]
    assert main(["simulate", *settings, "--out", str(tmp_path / "run")]) == 0
    sent, wrapped = tmp_path / "run" / "sent.h264", tmp_path / "sent.mp4"
    subprocess.run([program("ffmpeg"), "-v", "error", "-i", sent, "-c", "copy", wrapped], check=True)
    expected = [frame.tobytes() for frame in decode_stream(sent.read_bytes())]
    assert [frame.tobytes() for frame in open_video(sent)] != expected
    for file in (sent, wrapped):
        assert [frame.tobytes() for frame in open_source(Scenario.from_user({"input": str(file)}), print)] == expected
