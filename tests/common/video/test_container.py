from fadecast.common.video.reader import open_video
from support.clips import flat, write_clip


def test_a_title_that_is_not_utf8_does_not_keep_a_file_from_opening(tmp_path):
    path = write_clip(tmp_path / "a.avi", [flat(0)] * 3, prepare=lambda stream: stream.metadata.update(title="Summer"))
    content = path.read_bytes()
    assert b"Summer" in content
    path.write_bytes(content.replace(b"Summer", "L'été!".encode("latin-1")))
    assert len(list(open_video(path))) == 3
