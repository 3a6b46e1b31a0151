"""Samples as 16-bit words, and binary files as arrays."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.errors import InputError
from pulsecraft.base.sizes import MAX_SAMPLES
from pulsecraft.hardware.sampling import nearest_codes
from pulsecraft.io.text import read_bytes
from pulsecraft.sequence.waveform import refuse_too_many_samples

_SAMPLES_AT_ONCE = 32_768
_LONGEST_HEADER = 1_000_000


def to_words(samples: NDArray[np.complex128], bits: int = 16) -> NDArray[np.int16]:
    """A row of I and Q for each sample, with its code in the top `bits` of each word."""
    words = np.empty((len(samples), 2), np.int16)
    for start in range(0, len(samples), _SAMPLES_AT_ONCE):
        some = slice(start, start + _SAMPLES_AT_ONCE)
        words[some] = nearest_codes(samples[some], 2 ** (bits - 1) - 1).view(float).reshape(-1, 2)
    return np.left_shift(words, 16 - bits, out=words)


def from_words(words: NDArray, bits: int = 16) -> NDArray[np.complex128]:
    """The inverse of `to_words`. The lowest code, which has no positive twin, counts as -1."""
    full_scale = 2 ** (bits - 1) - 1
    return from_pairs(np.maximum(words >> (16 - bits), -full_scale) / full_scale)


def from_pairs(pairs: NDArray) -> NDArray[np.complex128]:
    """Samples from rows of I and Q."""
    with np.errstate(invalid="ignore"):  # a NaN is reported later, by its place
        return np.ascontiguousarray(pairs, float).view(complex).ravel()


def read_binary(path: Path, sample_bytes: int) -> bytes:
    """A file's bytes, unless they are far more than the most samples would take."""
    return read_bytes(path, MAX_SAMPLES * sample_bytes + _LONGEST_HEADER)


def read_array(path: Path, dtype: str, width: int = 1) -> NDArray:
    """The rows of `width` numbers that fill a file with no header."""
    return as_array(read_binary(path, np.dtype(dtype).itemsize * width), dtype, width, path)


def as_array(data: bytes | memoryview, dtype: str, width: int, path: Path) -> NDArray:
    """The rows of `width` numbers that fill `data`."""
    size = np.dtype(dtype).itemsize * width
    if not len(data) or len(data) % size:
        cause = f"holds {len(data)} bytes of data, not one or more whole samples of {size} bytes"
        raise InputError(cause, file=str(path))
    refuse_too_many_samples(len(data) // size)
    return np.frombuffer(data, dtype).reshape(-1, width)


def require_length(found: int, expected: int, path: Path) -> None:
    """Refuse a file that disagrees with its header, or with its partner."""
    if found != expected:
        raise InputError(f"holds {found} samples where {expected} are expected", file=str(path))


def plain_head(head: bytes) -> bytes:
    """The start of a text file as lower-case ASCII, in whichever Unicode encoding it was saved."""
    return head.translate(None, b"\0\xef\xbb\xbf\xfe\xff").lower()


def is_binary(head: bytes) -> bool:
    """Whether the start of a file is something other than text, in any encoding."""
    if bytes(4) in head:
        return True
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        return False
    controls = len(head) - len(head.translate(None, bytes([*range(1, 9), *range(14, 26)])))
    has_lines = b"\n" in head or b"\r" in head
    return controls > len(head) / 50 or not (has_lines or (head.isascii() and b"\0" not in head))
