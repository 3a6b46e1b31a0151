"""The `[noise]` table of a job or a noise file."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import tomli_w

from pulsecraft.base.errors import InputError, located, log, suggest
from pulsecraft.base.record import folded
from pulsecraft.base.sizes import MAX_PEAKS
from pulsecraft.base.units import Quantity
from pulsecraft.io import keys
from pulsecraft.io.atomic import write_file
from pulsecraft.io.text import PathLike, read_toml
from pulsecraft.noise.fluctuator import NO_NOISE, Fluctuator, origin_of, with_origin
from pulsecraft.noise.models import relaxation_noise
from pulsecraft.noise.origin import Origin
from pulsecraft.noise.peak import Peak

_TIMES = ("t1", "t2")
_PEAK_KEYS = ("frequency", "width", "rms")
_POWER_LAW_KEYS = ("exponent", "band", "rms", "sequence", "duty_cycle", "states")


def load_noise(path: PathLike, *, rabi_frequency: Quantity | None = None) -> Fluctuator:
    """Read the noise in a file that holds a `[noise]` table, such as `fit-noise` writes.

    Args:
        path: The TOML file: a noise file, or a job that describes its noise in place.
        rabi_frequency: In Hz. Only a power law scaled by a Carr-Purcell T2 needs it.

    Returns:
        The fluctuator. A power law is fitted on loading.

    Examples:
        >>> pc.load_noise("examples/hadamard.toml").states
        4
    """
    return _load(Path(path), rabi_frequency)


def save_noise(noise: Fluctuator, path: PathLike) -> None:
    """Write a noise file, which a job can name in `noise.file`.

    Args:
        noise: The fluctuator, such as a fit's `noise`.
        path: The TOML file to write. One that exists is replaced.

    Examples:
        >>> pc.save_noise(pc.paper_noise(), "noise.toml")
        >>> pc.load_noise("noise.toml") == pc.paper_noise()
        True
    """
    write_file(Path(path), noise_text(noise))


def noise_text(noise: Fluctuator, comment: str = "") -> str:
    """The content of a noise file, headed by `comment`."""
    if not isinstance(noise, Fluctuator):
        raise InputError(
            f"must be a Fluctuator, such as a fit's .noise; got {noise!r:.60}", "noise"
        )
    printable = ("".join(filter(str.isprintable, line)) for line in comment.splitlines())
    lines = [*printable, "Levels and peaks are in Hz, and rates in jumps per second."]
    table = noise_table(with_origin(noise, origin_of(noise).of_jumps()))  # this is its file now
    # One line to a row, so that the matrix reads as one.
    rows = "".join(f"    {row},\n" for row in table.pop("rates"))
    peaks = "".join(f"\n[[noise.peak]]\n{tomli_w.dumps(peak)}" for peak in table.pop("peak", ()))
    given = (
        f"\n{tomli_w.dumps({'noise': {'given': table.pop('given')}})}" if "given" in table else ""
    )
    document = tomli_w.dumps({"format_version": keys.FORMAT_VERSION, "noise": table})
    heading = "".join(f"# {line}\n" for line in lines)
    return f"{heading}{document}rates = [\n{rows}]\n{peaks}{given}"


def noise_from_table(table: object, folder: Path, rabi_frequency: float | None) -> Fluctuator:
    """The noise that a `[noise]` table describes. Paths are relative to `folder`."""
    table = keys.as_table(table)
    if "file" not in table:
        return _of_kind(table, rabi_frequency)
    keys.refuse_unknown(table, ("file", "peak", *_TIMES))
    peaks = _peaks(table)
    noise = _load(keys.relative_path(table["file"], folder, "file"), rabi_frequency)
    _refuse_too_many(len(peaks := [*noise.peaks, *peaks]))
    origin = origin_of(noise)
    if not table.keys().isdisjoint(_TIMES):
        t1, t2 = (table.get(key, getattr(noise, key)) for key in _TIMES)
        noise = Fluctuator(noise.levels, noise.rates, t1, t2)
    return with_origin(noise.with_peaks(peaks), origin)


def noise_table(noise: Fluctuator) -> dict[str, Any]:
    """`noise` written out in full, in bare numbers."""
    table = {"kind": "fluctuator", "levels": noise.levels.tolist(), "rates": noise.rates.tolist()}
    table |= {key: time for key in _TIMES if (time := getattr(noise, key))}
    peaks = [{key: getattr(peak, key) for key in _PEAK_KEYS} for peak in noise.peaks]
    if given := origin_of(noise).model_dump(mode="json", exclude_none=True):
        table["given"] = given | {"checksum": _checksum(noise, origin_of(noise))}
    return table | ({"peak": peaks} if peaks else {})


def _checksum(noise: Fluctuator, origin: Origin) -> str:
    """Ties the record of how the jumps were given to their levels and rates."""
    record = origin.model_dump(mode="json", exclude_none=True)
    numbers = [(noise.levels + 0.0).tolist(), (noise.rates + 0.0).tolist()]
    return hashlib.sha256(json.dumps([record, numbers], sort_keys=True).encode()).hexdigest()[:16]


def _with_record(noise: Fluctuator, given: object) -> Fluctuator:
    """`noise` with the stored record of how it was given, unless either has been edited."""
    with located("given"):
        checksum = (fields := keys.as_table(given)).pop("checksum", None)
        origin = Origin(**fields)
    if checksum == _checksum(noise, origin):
        return with_origin(noise, origin)
    log.warning(
        "noise.given no longer matches the levels and rates, which are used as they stand; "
        "delete it to end this notice"
    )
    return noise


def _load(path: Path, rabi_frequency: Quantity | None) -> Fluctuator:
    with located(file=path):
        document = keys.without_version(read_toml(path))
        keys.require(document, "noise")
        with located("noise"):
            noise = _of_kind(keys.as_table(document["noise"]), rabi_frequency)
    name = "".join(filter(str.isprintable, path.name))
    return with_origin(noise, origin_of(noise).replace(file=name))


def _of_kind(table: dict[str, Any], rabi_frequency: Quantity | None) -> Fluctuator:
    kinds = {"fluctuator": _fluctuator, "power-law": _power_law}
    peaks = _peaks(table)
    if "kind" not in table:
        return (NO_NOISE if peaks and not table else _plain_decay(table, kinds)).with_peaks(peaks)
    kind = str(folded(table["kind"])).replace("_", "-").replace(" ", "-")
    if kind not in kinds:
        raise InputError(f"{kind!r} is unknown; {suggest(kind, kinds)}", "kind")
    given = table.pop("given", None) if kind == "fluctuator" else None
    noise = kinds[kind](table, rabi_frequency).with_peaks(peaks)
    return noise if given is None else _with_record(noise, given)


def _peaks(table: dict[str, Any]) -> list[Peak]:
    """Take the `[[noise.peak]]` tables out of `table`. A message counts them from 1."""
    if "peaks" in table:
        raise InputError("unknown key; did you mean 'peak'?", "peaks")
    given = table.pop("peak", [])
    given = given if isinstance(given, list) else [given]  # one bracket is plain enough for one
    _refuse_too_many(len(given))
    peaks = []
    for number, each in enumerate(given, start=1):
        with located(f"peak[{number}]"):
            keys.refuse_unknown(fields := keys.as_table(each), _PEAK_KEYS)
            keys.require(fields, *_PEAK_KEYS)
            peaks.append(Peak(**fields))
    return peaks


def _refuse_too_many(peaks: int) -> None:
    if peaks > MAX_PEAKS:
        raise InputError(f"there may be at most {MAX_PEAKS} peaks; got {peaks}", "peak")


def _plain_decay(table: dict[str, Any], kinds: Iterable[str]) -> Fluctuator:
    if not table or table.keys() & {"levels", "rates", *_POWER_LAW_KEYS}:
        cause = "is required, unless the table gives `file`, or only `t1`, `t2` and `peak`"
        raise InputError(f"{cause}; {suggest('', kinds)}", "kind")
    keys.refuse_unknown(table, ("kind", "file", *_TIMES))
    return relaxation_noise(t1=table.get("t1"), t2=table.get("t2"))


def _fluctuator(table: dict[str, Any], _rabi_frequency: Quantity | None) -> Fluctuator:
    keys.refuse_unknown(table, ("kind", "levels", "rates", *_TIMES))
    keys.require(table, "levels", "rates")
    return Fluctuator(table["levels"], table["rates"], table.get("t1"), table.get("t2"))


def _power_law(table: dict[str, Any], rabi_frequency: Quantity | None) -> Fluctuator:
    from pulsecraft.fitting.power_law import power_law_noise  # here, as scipy is slow to import

    keys.refuse_unknown(table, ("kind", "rabi_frequency", *_POWER_LAW_KEYS, *_TIMES))
    keys.require(table, "exponent", "band")
    del table["kind"]
    table.setdefault("rabi_frequency", rabi_frequency)
    return power_law_noise(**table)
