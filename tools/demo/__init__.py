"""Private. The live page: a viewer of the three processes, with controls."""
