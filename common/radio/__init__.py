"""The two ends of a radio link: packets into coded frames and back, and the estimate of the SNR."""
