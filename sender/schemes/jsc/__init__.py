"""Scheme `jsc`: source coding, parity, retransmission and radio code chosen by one cost, from feedback."""
