"""The multimode codec of Regunathan and Rose, "Robust Video Compression for Time-Varying Wireless Channels"."""
