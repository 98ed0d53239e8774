"""Readers of recorded channels."""
