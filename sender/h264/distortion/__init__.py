"""Estimates of the distortion that the receiver will see."""
