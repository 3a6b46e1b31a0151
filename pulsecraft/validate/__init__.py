"""The QuTiP cross-check. It shares no code with the kernel or with the hardware chain."""
