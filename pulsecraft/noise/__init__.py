"""Dephasing noise: the fluctuator, spectra, and the fit from one to the other."""
