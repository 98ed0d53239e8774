"""The scheme `softcast`. What its decoder shares is in common/softcast."""
