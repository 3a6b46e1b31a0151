"""The standard sequences under a job: fitted to its grid and limits, tuned, scored and ranked."""

from pulsecraft.baselines.ranking import Comparison, best_in_shape, compare, survey

__all__ = ["Comparison", "best_in_shape", "compare", "survey"]
