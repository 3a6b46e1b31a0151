"""Finding the points of a sweep that one loop can play, by changing only the lengths of zeros."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pulsecraft.io.export.sequencers._program import Again, Statement

_LONGEST_TURN = 256  # points


class Run(NamedTuple):
    """`turns` turns of `width` points from `first`. A turn adds `growth` to its zeros, in order."""

    first: int
    width: int
    turns: int
    growth: list[int]


def runs(points: Sequence[tuple[Statement, ...]], most_growths: int) -> Iterator[Run]:
    """Cover the points in order. No run has more than `most_growths` distinct growths."""
    numbers: dict[object, int] = {}
    forms = [numbers.setdefault(_form(point), len(numbers)) for point in points]
    zeros = [np.fromiter(_zeros(point), np.int64) for point in points]

    def run_of(first: int, width: int) -> Run | None:
        turn, second = range(first, first + width), first + width
        if any(forms[point] != forms[point + width] for point in turn):
            return None
        growth = [zeros[point + width] - zeros[point] for point in turn]
        flat = np.concatenate(growth).tolist()
        if len(set(flat) - {0}) > most_growths:
            return None
        end = second + width
        while end < len(points) and forms[end] == forms[end - width]:
            if (zeros[end] - zeros[end - width] != growth[(end - first) % width]).any():
                break
            end += 1
        return Run(first, width, (end - first) // width, flat)

    first = 0
    while left := len(points) - first:
        best = Run(first, 1, 1, [0] * len(zeros[first]))
        for width in range(1, min(_LONGEST_TURN, left // 2) + 1):
            saved = best.width * (best.turns - 1)
            if left - width <= saved:
                break
            if (run := run_of(first, width)) and width * (run.turns - 1) > saved:
                best = run
        yield best
        first += best.width * best.turns


def _form(statements: tuple[Statement, ...]) -> tuple[object, ...]:
    """The statements without the lengths of their zeros."""
    return tuple(
        (s.times, _form(s.body)) if isinstance(s, Again) else None if isinstance(s, int) else s
        for s in statements
    )


def _zeros(statements: tuple[Statement, ...]) -> Iterator[int]:
    for statement in statements:
        if isinstance(statement, Again):
            yield from _zeros(statement.body)
        elif isinstance(statement, int):
            yield statement
