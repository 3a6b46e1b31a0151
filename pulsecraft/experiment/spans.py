"""A summary of when a line is on. Summaries join and repeat, so no repeat is ever expanded."""

from dataclasses import dataclass
from typing import NamedTuple, Self


class Span(NamedTuple):
    """From the first sample to one past the last."""

    start: int
    stop: int

    @property
    def length(self) -> int:
        return self.stop - self.start

    def shifted(self, by: int) -> "Span":
        return Span(self.start + by, self.stop + by)


@dataclass(frozen=True)
class Spans:
    """One or more spans in order, of which those that touch have merged.

    The first and last can still grow by a join. Of those between, only the extremes are kept.
    """

    first: Span
    last: Span
    total: int
    between: tuple[Span, ...] = ()
    shortest_gap: Span | None = None

    @classmethod
    def of(cls, span: Span) -> Self:
        return cls(span, span, span.length)

    @property
    def is_single(self) -> bool:
        return self.first == self.last

    @property
    def longest(self) -> Span:
        return max(self.first, *self.between, self.last, key=_length)

    @property
    def shortest(self) -> Span:
        return min(self.first, *self.between, self.last, key=_length)

    def shifted(self, by: int) -> "Spans":
        between = tuple(span.shifted(by) for span in self.between)
        gap = self.shortest_gap and self.shortest_gap.shifted(by)
        return Spans(self.first.shifted(by), self.last.shifted(by), self.total, between, gap)

    def then(self, later: "Spans") -> "Spans":
        """These, followed by spans that neither start nor end sooner."""
        gap = Span(self.last.stop, later.first.start)
        gaps = [self.shortest_gap, gap if gap.length > 0 else None, later.shortest_gap]
        seam = [self.last, later.first]
        if gap.length <= 0:
            seam = [Span(self.last.start, later.first.stop)]
        before = [] if self.is_single else [self.first, *self.between]
        after = [] if later.is_single else [*later.between, later.last]
        spans = before + seam + after
        between = spans[1:-1] and [min(spans[1:-1], key=_length), max(spans[1:-1], key=_length)]
        total = self.total + later.total + min(gap.length, 0)
        shortest_gap = min(filter(None, gaps), key=_length, default=None)
        return Spans(spans[0], spans[-1], total, tuple(between), shortest_gap)

    def repeated(self, count: int, period: int) -> "Spans":
        """`count` copies, each `period` samples after the last, by doubling."""
        if count == 1:
            return self
        half = self.repeated(count // 2, period)
        even = half.then(half.shifted(count // 2 * period))
        return even.then(self.shifted((count - 1) * period)) if count % 2 else even


def _length(span: Span) -> int:
    return span.length
