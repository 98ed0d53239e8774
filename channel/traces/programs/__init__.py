"""The logs of programs that measure links, one file for each."""
