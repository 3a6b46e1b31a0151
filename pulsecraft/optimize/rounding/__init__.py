"""From continuous variables to the sample grid and the DAC's codes."""
