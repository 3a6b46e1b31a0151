"""The columns of a NumPy `.npy` file. Pickled objects are never loaded."""

import warnings
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.errors import InputError, log
from pulsecraft.base.sizes import MAX_COLUMNS, MAX_DATA_BYTES, MAX_SAMPLES

_FEW = 8  # rows, where more columns than this show that the array lies on its side


def read_columns(path: Path) -> list[tuple[str, NDArray[np.float64]]]:
    """Each column's heading, if it has one, and its values. A complex column gives two."""
    array = _mapped(path)
    if array.dtype.names:
        named = [(name, np.atleast_1d(array[name].squeeze())) for name in array.dtype.names]
    else:
        array = array.squeeze() if array.ndim > 2 else array
        if array.ndim == 2 and len(array) <= _FEW < array.shape[1]:
            array = array.T
            log.warning("%s: each row of the array is read as a column", path)
        if array.ndim == 2 and array.shape[1] > MAX_COLUMNS:
            raise InputError(f"has more than {MAX_COLUMNS} columns; give one row for each point")
        named = [("", values) for values in (array.T if array.ndim == 2 else [array])]
    if not named or not array.size or any(values.ndim != 1 for _, values in named):
        raise InputError(f"must hold rows of numbers; its shape is {array.shape}")
    if len(named[0][1]) > MAX_SAMPLES:
        raise InputError(f"has more than the limit of {MAX_SAMPLES:,} rows")
    if array.nbytes > MAX_DATA_BYTES:
        raise InputError(f"is larger than the limit of {MAX_DATA_BYTES / 1e6:g} MB")
    columns = []
    for name, values in named:
        if values.dtype.kind not in "biufc":
            raise InputError(f"must hold numbers; got the type {values.dtype}", name or None)
        # Beside a complex column, a real one such as the frequency is stored as complex too.
        if values.dtype.kind == "c" and (len(named) == 1 or values.imag.any()):
            columns += [("real", values.real), ("imag", values.imag)]
        else:
            columns.append((name, values.real))
    with np.errstate(all="ignore"):  # a value that is not finite is reported later, by its row
        return [(name, np.array(values, float)) for name, values in columns]


def _mapped(path: Path) -> NDArray:
    """The array, unread, so that its size can be judged first."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about old or odd headers
            return np.load(path, mmap_mode="r", allow_pickle=False)
    except (
        ValueError,
        TypeError,
        OSError,
        EOFError,
        OverflowError,
        SyntaxError,
        TokenError,
    ) as error:
        if "Python objects" in str(error):
            cause = "holds pickled objects, which could run code; save an array of numbers"
        else:
            cause = f"is a damaged or truncated NumPy array: {error!s:.100}"
        raise InputError(cause) from None
