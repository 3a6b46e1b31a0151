"""The minimax search, from random starts to samples on the grid and the DAC's codes."""
