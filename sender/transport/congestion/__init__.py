"""Congestion control: finding a bottleneck, measuring it, and fitting the stream to it. See docs/congestion.md."""
