"""Gray-mapped QAM (3GPP TS 38.211, 5.1), which can carry any channel code."""
