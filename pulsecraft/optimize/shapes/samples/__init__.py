"""Every sample as a variable: the pieces, their objective and their starts."""
