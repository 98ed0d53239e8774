"""H.264 Constrained Baseline: the syntax and the reconstruction that encoder and decoder share."""
