"""The one path from samples to reported errors and violations."""
