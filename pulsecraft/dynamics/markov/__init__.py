"""The exact evolution under a fluctuator, compiled."""
