"""Finding lines in a spectrum or in decays, and how far to trust them."""
