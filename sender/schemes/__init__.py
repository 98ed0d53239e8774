"""One folder for each family of schemes, with all that is peculiar to it."""
