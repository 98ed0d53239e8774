"""Private. Plots, and the one-file HTML report of a sweep or a run."""
