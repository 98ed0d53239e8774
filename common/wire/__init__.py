"""Wire formats: one dataclass per message, with its parser and serialiser."""
