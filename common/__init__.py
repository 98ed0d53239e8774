"""Private. What both ends must agree on: H.264, codes, wire formats, and the tools they share."""
