"""Whole experiments: named pulses, delays, sweeps and phase cycles, and their signal."""
