"""The multimode codec's encoder."""
