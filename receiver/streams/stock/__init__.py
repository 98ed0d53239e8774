"""Following H.264 from a sender that describes nothing, such as FFmpeg, GStreamer or a camera."""
