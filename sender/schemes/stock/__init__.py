"""The parts of scheme `x264`, the stock stack that the other schemes are measured against."""
