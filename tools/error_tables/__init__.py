"""Simulating a channel code's error rates."""
