"""Private. A grid of simulations: its file, its workers, and its results."""
