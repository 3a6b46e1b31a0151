"""The standard sequences under a job: fitted to its grid and limits, tuned, scored and ranked."""

from pulsecraft.baselines.ranking import Comparison, compare, survey

__all__ = ["Comparison", "compare", "survey"]
