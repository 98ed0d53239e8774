"""The multimode codec's design algorithm."""
