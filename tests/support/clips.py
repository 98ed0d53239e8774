"""Plain pictures, and small video files written by FFmpeg."""

from fractions import Fraction

import av
import numpy as np

from fadecast.common.video.frame import Frame


def ramp(width, height, level=0):
    """An RGB picture in which every corner differs."""
    x, y = np.meshgrid(np.linspace(0, 1, width), np.linspace(0, 1, height))
    return (np.stack([40 + 150 * x, 40 + 150 * y, 200 - 70 * x - 70 * y], -1) + level).astype(np.uint8)


def flat(level, width=32, height=32):
    """A 4:2:0 frame whose luma says which one it is."""
    planes = np.full((height * 3 // 2, width), 128, np.uint8)
    planes[:height] = level
    return av.VideoFrame.from_ndarray(planes, format="yuv420p")


def flat_picture(level, width, height):
    """The same as `flat`, as a Frame of ours."""
    return Frame.grey(width, height)._replace(y=np.full((height, width), level, np.uint8))


def write_clip(
    path, frames, codec="ffv1", pixel_format="yuv420p", fps=30, times_ms=None, prepare=None, options=None, **opening
):
    """`frames` are RGB arrays or av frames. `prepare` may change the stream before anything is written."""
    frames = [av.VideoFrame.from_ndarray(f, format="rgb24") if isinstance(f, np.ndarray) else f for f in frames]
    with av.open(f"file:{path}", "w", **opening) as container:
        stream = container.add_stream(codec, rate=fps, options=options)
        context = stream.codec_context
        context.width, context.height, context.pix_fmt = frames[0].width, frames[0].height, pixel_format
        time_base = Fraction(1, 1000) if times_ms else 1 / Fraction(fps)
        context.time_base = time_base
        if prepare:
            prepare(stream)
        for index, frame in enumerate(frames):
            frame.pts, frame.time_base = times_ms[index] if times_ms else index, time_base
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path
