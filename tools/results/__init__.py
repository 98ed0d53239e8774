"""Private. Scoring a run from its events, and writing its folder."""
