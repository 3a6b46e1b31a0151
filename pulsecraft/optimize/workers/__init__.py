"""Where the steps of a search run."""
