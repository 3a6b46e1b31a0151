"""The instruments' file formats."""
