"""An experiment's sequence as written: pulses' names, delays, repeats and ``"detect"``."""

from collections.abc import Collection, Iterable, Iterator
from typing import Annotated, Any

from pydantic import PlainValidator

from pulsecraft.base.errors import InputError, located
from pulsecraft.base.record import Record, whole_number
from pulsecraft.base.sizes import MAX_ELEMENTS, MAX_NESTING, MAX_REPEATS
from pulsecraft.experiment.delays import DelaySum, parse_delay

DETECT = "detect"


def as_list(value: object) -> tuple[Any, ...]:
    if not isinstance(value, list | tuple) or not value:
        raise InputError(f"must be a list of one or more pulses and delays; got {value!r:.80}")
    return tuple(value)


def _count(value: object) -> int:
    count = whole_number(value)
    if count < 0:
        raise InputError(f"must not be negative; got {count}")
    return count


class Repeat(Record):
    """Part of an experiment's sequence, played several times. It is never expanded.

    Args:
        repeat: How many times it is played in all.
        sequence: Pulses' names, delays and other repeats.

    Examples:
        >>> pc.Repeat(repeat=64, sequence=["tau", "refocus", "tau"]).repeat
        64
    """

    repeat: Annotated[int, PlainValidator(_count)]
    sequence: Annotated[tuple[Any, ...], PlainValidator(as_list)]


# Text is a pulse's name or DETECT.
Element = str | DelaySum | Repeat


def parse_sequence(
    sequence: Iterable[object], pulses: Collection[str], delays: Collection[str]
) -> tuple[Element, ...]:
    """The elements with their delays parsed. A message counts them from 1."""
    written, detections = 0, 0

    def parse(items: Iterable[object], depth: int, repeats: int) -> Iterator[Element]:
        for number, item in enumerate(items, start=1):
            with located(f"sequence[{number}]"):
                yield element(item, depth, repeats)

    def element(item: object, depth: int, repeats: int) -> Element:
        nonlocal written, detections
        if (written := written + 1) > MAX_ELEMENTS:
            raise InputError(f"is past the limit of {MAX_ELEMENTS:,} elements; use a repeat")
        if isinstance(item, dict | Repeat):
            block = Repeat(**dict(item))
            if depth == MAX_NESTING:
                raise InputError(f"is past the limit of {MAX_NESTING} repeats within each other")
            if (repeats := repeats * max(block.repeat, 1)) > MAX_REPEATS:
                cause = f"{repeats:,} repeats in all is past the limit of {MAX_REPEATS:,}"
                raise InputError(cause, "repeat")
            return block.replace(sequence=tuple(parse(block.sequence, depth + 1, repeats)))
        if isinstance(item, str) and item in pulses:
            return item
        if isinstance(item, str) and item not in delays and item.strip().lower() == DETECT:
            if depth or (detections := detections + 1) > 1:
                raise InputError('a point has one signal, so "detect" comes once, in no repeat')
            return DETECT
        text = item.text if isinstance(item, DelaySum) and item.factors else item
        return text if isinstance(text, DelaySum) else parse_delay(text, delays, [*pulses, DETECT])

    elements = tuple(parse(sequence, 0, 1))
    if not detections:
        raise InputError('has no "detect", which says when the signal is read', "sequence")
    return elements


def leaves(elements: Iterable[Element]) -> Iterator[str | DelaySum]:
    """Each name and delay as often as it is written, within repeats too."""
    for element in elements:
        if isinstance(element, Repeat):
            yield from leaves(element.sequence)
        else:
            yield element
