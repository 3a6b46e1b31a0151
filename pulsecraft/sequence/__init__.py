"""What is played and what it should do: pulses, sequences, waveforms and targets."""
