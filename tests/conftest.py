import os

from fadecast.tools.environment.threads import SINGLE_THREADED

os.environ.update(SINGLE_THREADED)
