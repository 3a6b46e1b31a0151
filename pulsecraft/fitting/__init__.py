"""From a spectrum, decays or a T2 to a noise model."""
