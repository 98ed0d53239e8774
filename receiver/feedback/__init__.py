"""The receiver's RTCP reports."""
