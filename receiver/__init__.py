"""Private. The receiving end: FEC decoding, playout, concealment and reports."""
