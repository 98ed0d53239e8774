"""The two kinds of codec that a user can write, and the coders that carry them."""
