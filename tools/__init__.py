"""Private. What drives sender, channel and receiver."""
