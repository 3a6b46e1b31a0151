"""The exceptions pulsecraft raises, and the channel for its notices."""

import difflib
import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

# Notices are warnings on this logger: Python shows them on standard error unless told otherwise.
log = logging.getLogger("pulsecraft")


class PulsecraftError(Exception):
    """Base of every error that pulsecraft raises on purpose.

    Examples:
        >>> try:
        ...     pc.Delay("-1 ns")
        ... except pc.PulsecraftError as error:
        ...     print(error)
        duration: must not be negative; got '-1 ns'
    """


class InputError(PulsecraftError, ValueError):
    """Bad input. The message names the file, the field and the cause. It is a `ValueError`.

    Args:
        cause: What is wrong.
        field: The argument or key at fault, if there is one.
        file: The file that holds it, if there is one.

    Examples:
        >>> try:
        ...     pc.Pulse("50 MHz")
        ... except pc.InputError as error:
        ...     print(error.field)
        duration
    """

    def __init__(self, cause: str, field: str | None = None, file: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.field = field
        self.file = file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.field, self.cause) if part)


class NoPulseError(PulsecraftError):
    """The job is well formed, but no pulse within its limits performs the target.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(rabi_frequency="1 kHz")
        >>> try:
        ...     pc.design(job, workers=1)
        ... except pc.NoPulseError:
        ...     print("the drive is too weak")
        the drive is too weak
    """


class LimitError(PulsecraftError):
    """A waveform violates the instrument's limits, so it was not written.

    Examples:
        >>> try:
        ...     pc.export(pc.Waveform([1.2, 0], "1 GS/s"), "too-strong.csv")
        ... except pc.LimitError:
        ...     print("not written")
        not written
    """


@contextmanager
def located(field: str | None = None, file: str | os.PathLike[str] | None = None) -> Iterator[None]:
    """Add the enclosing field and file to any `InputError` that does not yet name a file."""
    try:
        yield
    except InputError as error:
        if error.file is None:
            error.field = ".".join(part for part in (field, error.field) if part) or None
            error.file = None if file is None else os.fspath(file)
        raise


@contextmanager
def each_notice_once() -> Iterator[None]:
    """Drop a notice that was given already, perhaps with a file's name before it."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        was_said = message in said
        said.update((message, message.rpartition(": ")[2]))
        return not was_said

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or all of them."""
    by_lower = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1)
    if nearest:
        return f"did you mean {by_lower[nearest[0]]!r}?"
    return "choose from " + ", ".join(by_lower.values())
