"""The LDPC code of 5G NR (3GPP TS 38.212), from transport block to rate-matched bits and back."""
