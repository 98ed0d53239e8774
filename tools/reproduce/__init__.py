"""Private. The papers' experiments, with their figures beside ours."""
