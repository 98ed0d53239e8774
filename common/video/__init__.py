"""Pictures, video files and quality metrics."""
