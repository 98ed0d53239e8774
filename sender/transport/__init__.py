"""Getting coded frames across: packets, repair, pacing and what reports say of the link."""
