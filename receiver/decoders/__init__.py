"""One file for each decoder. The file has the name by which a stream's description asks for it."""
