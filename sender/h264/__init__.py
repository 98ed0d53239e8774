"""The coder of every scheme that uses our own H.264 encoder."""
