"""The global search: many starts, in rounds that can be resumed."""
