"""The stock stacks that the other schemes are measured against: four standard encoders on one transport."""
