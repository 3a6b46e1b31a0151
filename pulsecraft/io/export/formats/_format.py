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
    """Samples as a file holds them. None stands for what the file does not say.

    `bits` are those of the DAC that plays them. If `conjugated`, Q is negated in `samples`.
    """

    samples: NDArray[np.complex128]
    rate: float | None = None
    marker: NDArray[np.bool_] | None = None
    conjugated: bool | None = None
    bits: int | None = None


@dataclass(frozen=True)
class Reading:
    """What a reader is told: the instrument's rate and bits, and the user's names for columns."""

    rate: float | None = None
    bits: int | None = None
    header: str | list[str] | None = None


@dataclass(frozen=True)
class Format:
    """One file format.

    `names` gives every file that can belong to a name, or to any one of those files. `write`
    gives their contents in that order, and `read` takes any one of them. `recognises` sees a path
    and the start of its file. `bits` is None for floats, and a marker takes `marker_bits` of them.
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


def channel_names(path: Path) -> list[Path]:
    """``p_i.bin`` and ``p_q.bin``, from ``p.bin`` or from either of them."""
    match = re.fullmatch(r"(.*)_([iqIQ])", path.stem)
    stem, letters = (match[1], "IQ" if match[2].isupper() else "iq") if match else (path.stem, "iq")
    return [path.with_name(f"{stem}_{letter}{path.suffix}") for letter in letters]


def channel_files(path: Path) -> list[Path]:
    """The files to read for `path`: the pair that it belongs to, or else itself alone."""
    return channel_names(path) if path in channel_names(path) else [path]
