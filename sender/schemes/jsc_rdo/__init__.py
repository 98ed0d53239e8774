"""Joint source-channel RDO as Song, Vosoughi, Cosman and Milstein published it."""
