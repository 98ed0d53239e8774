"""The Python interface. Import it from `fadecast`: these modules themselves are private."""
