"""Private. The sending end: encoding, protection and the use of feedback."""
