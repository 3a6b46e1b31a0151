"""What to design, and the spins that it is about."""

from pulsecraft.job.job import Job

__all__ = ["Job"]
