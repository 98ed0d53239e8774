"""Private. Running in real time, over UDP."""
