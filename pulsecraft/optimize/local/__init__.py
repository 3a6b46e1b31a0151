"""Local optimisation: objectives, and descent from one start."""
