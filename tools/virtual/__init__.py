"""Private. Running on a virtual clock, as fast as the CPU allows."""
