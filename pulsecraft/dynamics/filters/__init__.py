"""Filter functions: the effect of weak noise, to first order."""
