"""The installation and the process that Fadecast runs in."""
