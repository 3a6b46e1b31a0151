"""The exact evolution under a fluctuator, its errors and their gradients."""
