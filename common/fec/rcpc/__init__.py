"""Rate-compatible punctured convolutional (RCPC) codes of memory 4 and 6."""
