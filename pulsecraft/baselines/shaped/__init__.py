"""Shaped pulses, tuned to a job."""
