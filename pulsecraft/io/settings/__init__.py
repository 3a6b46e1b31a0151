"""Job, noise and profile files."""
