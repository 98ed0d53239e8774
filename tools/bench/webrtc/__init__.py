"""Chromium's own WebRTC stack through our channel, beside one of our schemes."""
