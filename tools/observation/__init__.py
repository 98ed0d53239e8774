"""How the two drivers let an observer see what the endpoints do."""
