"""The instrument: its profile, its limits, its grid, and the path from DAC to spin."""
