"""Private. The channel emulator. It knows packets and bits, and nothing of video."""
