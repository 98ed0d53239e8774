import os

from fadecast.tools.threads import SINGLE_THREADED

os.environ.update(SINGLE_THREADED)
