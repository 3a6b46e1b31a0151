"""Bruker's BES3T files: a .DSC that describes the data, a .DTA that holds them, and axis files."""

import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError, located, log
from pulsecraft.base.sizes import MAX_DATA_BYTES, MAX_SAMPLES, MAX_SETTINGS_BYTES
from pulsecraft.io.encoding import decode
from pulsecraft.io.text import PathLike, read_bytes

_SUFFIXES = (".dsc", ".dta")
_NUMBER_TYPES = {"C": "i1", "S": "i2", "I": "i4", "F": "f4", "D": "f8"}
_BYTE_ORDERS = {"BIG": ">", "LIT": "<"}
_PARTS = {"REAL": ("IRFMT",), "CPLX": ("IRFMT", "IIFMT")}
# Units of an axis along which a measurement is only repeated: a count, or the time of day.
_REPEAT_UNIT = re.compile(r"|index|scans?|#|no\.?|a\.?u\.?|points?|counts?|none|s|sec|min|h")
_SWEPT_NAME = re.compile(r"field|power|atten|temp|angle|freq|phase|ampl|pulse|^n$")

Keys = dict[str, str]


@dataclass(frozen=True, eq=False)
class Axis:
    name: str
    unit: str
    values: Array

    @property
    def heading(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def counts_scans(self) -> bool:
        """Whether the same measurement is repeated along this axis."""
        if _SWEPT_NAME.search(self.name.lower()):
            return False
        # A pulse program that does not set its second axis leaves 0, 1, 2... in nanoseconds.
        is_unset = self.unit == "ns" and np.array_equal(self.values, np.arange(len(self.values)))
        return is_unset or bool(_REPEAT_UNIT.fullmatch(self.unit.lower()))


@dataclass(frozen=True, eq=False)
class Dataset:
    file: str
    x: Axis
    outer: tuple[Axis, ...]  # Y and Z, where they have more than one point
    slices: NDArray  # real or complex: a row along X for each Y, and then for each Z
    microwave_frequency: float | None

    def summed(self, chosen: object = None) -> NDArray:
        """The sum of the scans, or of the slices that the user chose by number, from 1."""
        if chosen is None:
            for axis in self.outer:
                if not axis.counts_scans:
                    cause = (
                        f"is needed to choose among {len(self.slices)} slices, by number from 1: "
                        f"they differ in {axis.heading}, so they are not scans to be summed"
                    )
                    raise InputError(cause, "columns", self.file)
        slices = self.slices if chosen is None else self.slices[self._rows(chosen)]
        is_whole = np.isfinite(slices).all(axis=1)
        if not is_whole.any():
            raise InputError("holds values that are not finite numbers", file=self.file)
        # An aborted run leaves zeros, and a scan that stops half way would put a step in the sum.
        reach = np.where(is_whole & slices.any(axis=1), (slices[:, ::-1] != 0).argmax(axis=1), -1)
        if (reach == 0).any() and (slices[reach == 0] != 0).all():
            is_whole &= reach == 0
        if len(slices) > 1:
            unfinished = len(slices) - is_whole.sum()
            note = f", less {unfinished} unfinished" if unfinished else ""
            log.warning("%s: %d scans are summed%s", self.file, len(slices), note)
        with np.errstate(over="ignore", invalid="ignore"):
            total = slices[is_whole].sum(axis=0)
            if not np.abs(total).max() < 1e100:
                raise InputError("holds absurd values; is its byte order right?", "BSEQ", self.file)
            # Even scans of pure noise add up in power.
            cancel = 2 * np.sum(np.abs(total) ** 2) < np.sum(np.abs(slices[is_whole]) ** 2)
        if cancel and chosen is None:
            cause = (
                f"is needed to choose among {len(slices)} slices, by number from 1: they cancel, "
                "as the steps of a phase cycle do, so they are not scans to be summed"
            )
            raise InputError(cause, "columns", self.file)
        return total

    def _rows(self, chosen: object) -> list[int]:
        items = chosen if isinstance(chosen, list | tuple) else [chosen]
        numbers = [_whole(str(item).strip()) for item in items]
        if not numbers or not all(1 <= number <= len(self.slices) for number in numbers):
            cause = f"must be numbers of slices, from 1 to {len(self.slices)}; got {chosen!r:.80}"
            raise InputError(cause, "columns", self.file)
        return [number - 1 for number in numbers]


def is_bes3t(path: PathLike) -> bool:
    return Path(path).suffix.lower() in _SUFFIXES


def read_bes3t(path: PathLike) -> Dataset:
    """The dataset that either of its two files names. Sizes are checked before anything is read."""
    given = Path(path)
    if _file_size(given) is None:
        read_bytes(given, 0)  # names the cause
    descriptor, data = (_companion(given, suffix) for suffix in _SUFFIXES)
    with located(file=descriptor):
        keys = _read_keys(descriptor)
        sizes = {letter: _size(keys, letter) for letter in "XYZ"}
        if (points := math.prod(sizes.values())) > MAX_SAMPLES:
            raise InputError(f"claims {points:,} points, over the limit of {MAX_SAMPLES:,}")
        values = _first_channel(_read_array(data, _point_type(keys), points), given)
        x, *outer = (
            _axis(keys, letter, size, descriptor)
            for letter, size in sizes.items()
            if letter == "X" or size > 1
        )
    frequency = None
    with suppress(InputError):  # it is optional, and a bridge with no counter writes 0
        frequency = max(_number(keys, "MWFQ"), 0) or None
    return Dataset(os.fspath(path), x, tuple(outer), values.reshape(-1, sizes["X"]), frequency)


def _file_size(path: Path) -> int | None:
    with suppress(OSError, ValueError):
        return path.stat().st_size if path.is_file() else None
    return None


def _companion(path: Path, suffix: str) -> Path:
    """The file beside `path` with this suffix, in any letter case."""
    if path.suffix.lower() == suffix:
        return path
    expected = path.with_suffix(suffix if path.suffix.islower() else suffix.upper())
    if _file_size(expected) is not None:
        return expected
    with suppress(OSError):
        found = [
            f for f in sorted(path.parent.iterdir()) if f.name.lower() == expected.name.lower()
        ]
        if found:
            return next((file for file in found if file.stem == path.stem), found[0])
    cause = f"is part of a Bruker BES3T dataset, and needs {expected.name} beside it"
    raise InputError(cause, file=os.fspath(path))


def _read_keys(path: Path) -> Keys:
    data = read_bytes(path, MAX_SETTINGS_BYTES)
    text = decode(data)[0] or data.decode("latin-1")
    text = re.sub(r"\r\n?", "\n", text.lstrip("\ufeff")).replace("\\\n", "")
    keys: Keys = {}
    for line in text.split("\n"):
        key, value, *_ = (*line.split(None, 1), "", "")
        if key.upper() == "#MHL":  # the history repeats keys, with their earlier values
            break
        value = value.strip()
        quoted = re.match(r"'([^']*)'", value)
        keys.setdefault(key.upper(), quoted[1] if quoted else value.partition("*")[0].strip())
    if "XPTS" not in keys:
        raise InputError("is not a Bruker BES3T descriptor: it has no XPTS")
    return keys


def _whole(text: str) -> int:
    """The number that `text` spells, or 0."""
    return int(text) if re.fullmatch(r"[0-9]{1,30}", text) else 0


def _size(keys: Keys, letter: str) -> int:
    if letter != "X" and keys.get(f"{letter}TYP", "").upper() == "NODATA":
        return 1
    text = keys.get(f"{letter}PTS", "1")
    if not (size := _whole(text)):
        raise InputError(f"must be a whole number from 1; got {text!r:.40}", f"{letter}PTS")
    return size


def _number(keys: Keys, key: str) -> float:
    if key not in keys:
        raise InputError("is missing", key)
    with suppress(ValueError):
        if abs(number := float(keys[key].replace(",", "."))) < 1e100:
            return number
    raise InputError(f"must be a finite number; got {keys[key]!r:.40}", key)


def _chosen(value: str | None, choices: dict, key: str) -> str:
    if value is None or value.strip().upper() not in choices:
        got = "it is missing" if value is None else f"got {value!r:.40}"
        raise InputError(f"must be one of {', '.join(choices)}; {got}", key)
    return value.strip().upper()


def _number_type(keys: Keys, code: str | None, key: str) -> str:
    order = _BYTE_ORDERS[_chosen(keys.get("BSEQ", "BIG"), _BYTE_ORDERS, "BSEQ")]
    return order + _NUMBER_TYPES[_chosen(code, _NUMBER_TYPES, key)]


def _point_type(keys: Keys) -> np.dtype:
    """One point: for each channel, a real part and perhaps an imaginary one."""
    fields = []
    for channel, kind in enumerate(keys.get("IKKF", "REAL").split(",")[:100]):
        for key in _PARTS[_chosen(kind, _PARTS, "IKKF")]:
            listed = keys.get(key) or keys.get("IRFMT")
            codes = listed.split(",") if listed else []
            code = codes[min(channel, len(codes) - 1)] if codes else None
            fields.append((f"{key}{channel}", _number_type(keys, code, key)))
    return np.dtype(fields)


def _read_array(path: Path, item: np.dtype, count: int) -> NDArray:
    expected = item.itemsize * count
    size = _file_size(path) or 0
    if size == expected:
        size = len(data := read_bytes(path, MAX_DATA_BYTES))
    if size != expected:
        fault = "is truncated" if size < expected else "does not match its descriptor"
        cause = f"{fault}: it has {size:,} bytes, where {count:,} BES3T points take {expected:,}"
        raise InputError(cause, file=os.fspath(path))
    return np.frombuffer(data, item)


def _first_channel(points: NDArray, path: Path) -> NDArray:
    names = points.dtype.names or ()
    if "IRFMT1" in names:
        log.warning("%s: has several channels, of which the first is read", path)
    values = np.empty(len(points), complex if "IIFMT0" in names else float)
    with np.errstate(invalid="ignore"):  # a signalling NaN
        values.real = points["IRFMT0"]
        if "IIFMT0" in names:
            values.imag = points["IIFMT0"]
    return values


def _axis(keys: Keys, letter: str, size: int, descriptor: Path) -> Axis:
    kinds = dict.fromkeys(("IDX", "IGD"))
    if _chosen(keys.get(f"{letter}TYP", "IDX"), kinds, f"{letter}TYP") == "IGD":
        file = _companion(descriptor, f".{letter.lower()}gf")
        item = np.dtype(_number_type(keys, keys.get(f"{letter}FMT", "D"), f"{letter}FMT"))
        with np.errstate(invalid="ignore"):
            values = _read_array(file, item, size).astype(float)
        if not np.abs(values).max() < 1e100:
            raise InputError("holds values that are not finite numbers", file=os.fspath(file))
    elif letter != "X" and f"{letter}WID" not in keys:
        values = np.arange(size, dtype=float)
    else:
        start = _number(keys, f"{letter}MIN")
        values = np.linspace(start, start + _number(keys, f"{letter}WID"), size)
    return Axis(keys.get(f"{letter}NAM") or letter, keys.get(f"{letter}UNI", ""), values)
