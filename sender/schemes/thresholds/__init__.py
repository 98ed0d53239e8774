"""A Reed-Solomon rate switched at loss thresholds, after Jung, Jeong and Seo."""
