"""A network analyser's Touchstone file, read by scikit-rf."""

import io
import re
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError

SUFFIX = re.compile(r"(?i)\.(?:[syz](\d{1,2})p|ts)")
_OPTIONS = {"[kmg]?hz": "ghz", "[syzgh]": "s", "db|ma|ri": "ma"}  # with the standard's defaults
_OPTION_LINE = re.compile(
    r"(?im)^[ \t]*#((?:[ \t]*(?:[kmg]?hz|[syzgh]|db|ma|ri|r[ \t]+\S+)\b)*)[ \t]*(?:!.*)?$"
)
_NOISE_CELLS = 5  # in each row of the noise parameters that may end a two-port file


def is_touchstone(path: Path, text: str) -> bool:
    """By its name, or by a full option line such as ``# GHz S RI R 50``."""
    lines = _OPTION_LINE.findall(text[:100_000])
    return bool(SUFFIX.fullmatch(path.suffix)) or any(len(line.split()) == 5 for line in lines)


def parse_touchstone(path: Path, text: str) -> tuple[Array, NDArray[np.complex128]]:
    """The frequencies in Hz, and the S-parameters by point, output port and input port."""
    ports, tidy = _tidied(path, text)
    from skrf.io.touchstone import Touchstone  # not Network, which would unpickle a file

    stream = io.StringIO(tidy)
    stream.name = f"trace.s{ports}p"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # numbers that overflow are refused below
            file = Touchstone(stream)
            hertz, matrices = file.get_sparameter_arrays()
    except Exception as error:  # scikit-rf has no error of its own for a damaged file
        raise InputError(f"is not a valid Touchstone file: {error!s:.100}") from None
    if file.noise is not None and np.shape(file.noise)[1] != _NOISE_CELLS:
        raise InputError("must list its frequencies in rising order")
    if file.frequency_nb not in (None, len(hertz)):
        raise InputError(f"promises {file.frequency_nb} frequencies but holds {len(hertz)}")
    if not (len(hertz) and np.isfinite(hertz).all() and np.isfinite(matrices).all()):
        raise InputError("must hold rows of finite numbers")
    return hertz, matrices


def _tidied(path: Path, text: str) -> tuple[int, str]:
    """The count of ports, and the text in the plain form that scikit-rf expects."""
    if not (options := _OPTION_LINE.search(text)):
        raise InputError("has no option line such as `# GHz S RI R 50`; add one, or give `header`")
    kept: list[str] = []
    widths: dict[int, int] = {}  # the first line that has each count of numbers
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("!")[0].strip()
        if line.startswith("["):
            kept.append(line)
        elif line.startswith("#"):
            kept += [] if any(each[0] == "#" for each in kept[:9]) else [_in_order(options[1])]
        elif line:
            kept.append(" ".join(cells := _numbers(line, number)))
            widths.setdefault(len(cells), number)
    stated = re.search(r"(?im)^\s*\[number of ports\]\s*(\d+)", text) or SUFFIX.fullmatch(
        path.suffix
    )
    ports = (
        int(stated[1][:9]) if stated and stated[1] else {3: 1, 9: 2}.get(next(iter(widths), 0), 0)
    )
    if not 0 < ports < 100:
        raise InputError("does not say how many ports it has; end its name in .s1p, .s2p or so on")
    if ports <= 2 and not kept[0].startswith("["):
        for width in widths.keys() - {1 + 2 * ports**2, *[_NOISE_CELLS] * (ports == 2)}:
            cause = f"has {width} numbers, where a {ports}-port file has {1 + 2 * ports**2}"
            raise InputError(cause, f"line {widths[width]}")
    return ports, "\n".join(kept)


def _in_order(options: str) -> str:
    """The standard lets the options come in any order, or be left out."""
    words = options.lower().split()
    given = (next((w for w in words if re.fullmatch(p, w)), usual) for p, usual in _OPTIONS.items())
    ohms = words[words.index("r") + 1].replace(",", ".") if "r" in words else "50"
    return f"# {' '.join(given)} r {ohms}"


def _numbers(line: str, number: int) -> list[str]:
    cells = line.replace(",", ".").replace("−", "-").split()
    for cell in cells:
        try:
            float(cell)
        except ValueError:
            raise InputError(
                f"must hold only numbers; got {cell!r:.40}", f"line {number}"
            ) from None
    return cells
