"""What a radio link does to symbols: noise and fading."""
