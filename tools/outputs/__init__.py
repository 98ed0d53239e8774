"""Private. Every file that a command writes goes through here, so that none of the user's is deleted or overwritten."""
