"""One file for each paper, beside the sweep files that it runs."""
