"""Waveform files, written for instruments and read back."""
