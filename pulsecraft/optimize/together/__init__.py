"""The marked pulses of an experiment, designed together for the largest detected signal."""
