"""The exact evolution of spins without noise, compiled: each is one unit quaternion."""
