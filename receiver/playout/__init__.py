"""When each frame is shown, and decoding it for that moment."""
