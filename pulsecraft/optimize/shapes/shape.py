"""What the global search needs from a shape."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from numpy.random import Generator

from pulsecraft.job import Job
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.candidate import Candidate
from pulsecraft.sequence.held import Held


@dataclass(frozen=True)
class Shape(ABC):
    """The steps of a search for one job. Each depends on its arguments alone.

    The search explores many starts, refines the best, and rounds the best of those.
    """

    job: Job

    @property
    def is_repeated(self) -> bool:
        """Whether `explore` gives one block of a long sequence, which `refine` then repeats."""
        return False

    @property
    def budget(self) -> settings.Budget:
        """How many candidates a default search takes through each step."""
        return settings.REPEATED_BUDGET if self.is_repeated else settings.WHOLE_BUDGET

    @property
    def can_adopt(self) -> bool:
        """Whether a descent from a whole given waveform is affordable."""
        return True

    def is_among(self, candidate: Candidate, better: list[Candidate]) -> bool:
        """Whether `candidate` is the same optimum as one of `better`, which are in order."""
        return bool(better) and candidate.error <= better[-1].error * settings.SAME_OPTIMUM

    def compile(self) -> None:  # noqa: B027
        """Fill the disk cache of compiled code, so that the workers do not each compile it."""

    def require_workable(self) -> None:  # noqa: B027
        """Raise `NoPulseError` if a whole search is not worth starting."""

    @abstractmethod
    def explore(self, rng: Generator, parent: Candidate | None = None) -> Candidate:
        """Descend quickly from a random start, or from a perturbation of `parent`."""

    @abstractmethod
    def adopt(self, window: Held) -> Candidate:
        """Descend from these samples, which are not all zero, to the nearest optimum."""

    @abstractmethod
    def refine(self, candidate: Candidate, rng: Generator) -> Candidate:
        """Descend to the end, over the whole range and on the sample grid."""

    @abstractmethod
    def round(self, candidate: Candidate) -> list[Held]:
        """The window on the DAC's codes: the best choice, then others in case it breaks a limit."""
