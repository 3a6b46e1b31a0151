"""Measured spectra, decays, resonators and amplifiers."""
