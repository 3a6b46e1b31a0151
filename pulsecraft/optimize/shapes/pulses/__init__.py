"""What the rectangular and smooth shapes share: separate pulses in a window."""
