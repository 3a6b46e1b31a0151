"""Counting a search's steps, and the best error to show for them."""

from collections.abc import Callable

Report = Callable[[int, int, float], None]  # steps done, steps in all, and the best error so far


class Progress:
    """The best error is an estimate while steps remain, and that of scored samples at the end."""

    def __init__(self, report: Report | None) -> None:
        self._report = report
        self.done = self._total = 0
        self._estimated = self._scored = 1.0

    def expect(self, steps: int) -> None:
        self._total += steps

    def know(self, scored: float) -> None:
        """Count the error of a waveform that is at hand without a step."""
        self._scored = min(self._scored, scored)

    def step(self, *, estimated: float = 1.0, scored: float = 1.0) -> None:
        self.done += 1
        self.know(scored)
        self._estimated = 1.0 if self.done == self._total else min(self._estimated, estimated)
        if self._report:
            self._report(self.done, self._total, min(self._estimated, self._scored))
