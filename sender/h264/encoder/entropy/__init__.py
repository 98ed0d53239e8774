"""The entropy coders. The rest of the encoder reaches them only through `interface.py`."""
