"""Each shape's variables, starts and rounding."""
