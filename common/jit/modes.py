"""The two debugging modes, which environment variables choose before any kernel is defined."""

import os

# Kernels run as the Python functions that they are, and nothing is compiled.
PLAIN_KERNELS = os.environ.get("FADECAST_PLAIN_KERNELS", "0") not in ("", "0")

# Every access is checked against the array it came from, and a stray one raises IndexError.
BOUNDS_CHECKED = PLAIN_KERNELS or os.environ.get("FADECAST_BOUNDS_CHECK", "0") not in ("", "0")
