"""Pictures, video files and quality metrics.

`reader.open_video` is the way in for any input. footage.py opens it, decoding.py decodes it, timestamps.py finds its
frame rate, timing.py brings it to a constant one, and convert.py makes our frames (frame.py) of FFmpeg's.
"""
