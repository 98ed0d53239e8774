"""The H.264 encoder's decisions."""
