"""What a format is given to write, what it reads back, and what it says of itself."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsecraft.io.atomic import Content


@dataclass(frozen=True)
class Stored:
    """Samples as a file holds them. None stands for what the file does not say."""

    samples: NDArray[np.complex128]
    rate: float | None = None
    marker: NDArray[np.bool_] | None = None
    conjugated: bool | None = None  # whether Q is negated in `samples`
    bits: int | None = None  # of the DAC that plays them
    number: int | None = None  # of the shape, in a file that can hold several
    is_one_channel: bool = False
    is_baseband: bool = False  # pulses as the spin sees them, and not yet modulated
    # The most that the file's own rounding moved I or Q. It is slow to find, and seldom needed.
    rounding: Callable[[], float] = lambda: 0.0


@dataclass(frozen=True)
class Reading:
    """What a reader is told: facts of the job, and the options of `load_waveform`."""

    rate: float | None = None
    bits: int | None = None
    header: str | list[str] | None = None
    full_scale: float | None = None  # the caller divides by it
    shape: int | None = None
    rabi_frequency: float | None = None
    is_half: bool = False  # the caller joins the file to its partner, so the reader must not


@dataclass(frozen=True)
class Format:
    """One file format.

    Args:
        suffixes: The usual one first.
        write: The contents of the files that `names` gives, in that order.
        read: Takes any one of those files.
        recognises: Sees a path and the start of its file.
        names: Every file that can belong to a name, or to any one of those files.
        bits: Those of a sample, or None for floats. A marker takes `marker_bits` of them.
        full_scale: Amplitude 1 as the file holds it.
        options: Those of header, full_scale and shape that reading takes.
        precision: The most that writing moves a sample that is on no DAC's codes.
        length_step: For a rate, the samples by which the instrument's software can set a length.
        append: For a file that holds several shapes: its new content, with one more.
        advice: What to set on the instrument, given the samples and the first file.
    """

    suffixes: tuple[str, ...]
    write: Callable[[Stored], list[Content]]
    read: Callable[[Path, Reading], Stored]
    recognises: Callable[[Path, bytes], bool]
    names: Callable[[Path], list[Path]] = lambda path: [path]
    bits: int | None = None
    has_rate: bool = False
    has_marker: bool = False
    marker_bits: int = 0
    full_scale: str = "1.0"
    options: tuple[str, ...] = ()
    precision: float = 2**-23
    length_step: Callable[[float], int] = lambda rate: 1
    append: Callable[[Stored, Path], Content] | None = None
    advice: Callable[[Stored, Path], list[str]] = lambda stored, path: []


def channel_names(path: Path) -> list[Path]:
    """``p_i.bin`` and ``p_q.bin``, from ``p.bin`` or from either of them."""
    match = re.fullmatch(r"(.*)_([iqIQ])", path.stem)
    stem, letters = (match[1], "IQ" if match[2].isupper() else "iq") if match else (path.stem, "iq")
    return [path.with_name(f"{stem}_{letter}{path.suffix}") for letter in letters]


def channel_files(path: Path, reading: Reading) -> list[Path]:
    """The files to read for `path`: the pair that it belongs to, or else itself alone."""
    return channel_names(path) if path in channel_names(path) and not reading.is_half else [path]
