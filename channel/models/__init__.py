"""One file for each channel model."""
