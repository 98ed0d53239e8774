"""Private. A scenario: everything that describes one stream, as options or as a file."""
