"""The encoders of the av wheel, each set up for live streaming at a bit rate that changes from frame to frame."""
