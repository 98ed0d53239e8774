"""The built-in clip: balloons over a mountain lake at sunset, painted from noise and formulas."""
