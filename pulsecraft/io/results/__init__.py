"""The folders that `design` and `compare` write."""
