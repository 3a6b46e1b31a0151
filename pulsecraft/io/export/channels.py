"""Two files of one channel each, read as I and Q."""

import re
from dataclasses import replace
from pathlib import Path

from pulsecraft.base.errors import InputError
from pulsecraft.io.export.formats._format import Stored

_CHANNEL = re.compile(r"(?i)(.*ch(?:an(?:nel)?)?[ _-]?0?)[12](?!\d)(.*)")
_PART = re.compile(r"(?i)(.*(?<![^\W_]))(i|q|re|im|real|imag)(?![^\W_])(.*)")
_PARTS = (("i", "q"), ("re", "im"), ("real", "imag"))


def pair_by_name(path: Path) -> list[Path] | None:
    """The files of I and Q, if `path` is one of a pair such as ``p_ch1`` and ``p_ch2``."""

    def named(match: re.Match[str], middle: str) -> Path:
        return path.with_name(match[1] + middle + match.groups()[-1] + path.suffix)

    pair = []
    if match := _CHANNEL.fullmatch(path.stem):
        if not named(match, "0").exists():  # or else channel 1 may be Q
            pair = [named(match, "1"), named(match, "2")]
    elif match := _PART.fullmatch(path.stem):
        word = match[2]
        case = str.upper if word.isupper() else str.title if word.istitle() else str.lower
        pair = [named(match, case(w)) for words in _PARTS if word.lower() in words for w in words]
    return pair if path in pair and all(map(Path.is_file, pair)) else None


def mismatch(i: Stored, q: Stored, paths: list[Path]) -> InputError | None:
    """Why two files cannot be I and Q, if they cannot."""
    for stored, path in zip((i, q), paths, strict=True):
        if not stored.is_one_channel:
            return InputError("holds both I and Q, so it cannot be half of a pair", file=str(path))
    if len(q.samples) != len(i.samples):
        cause = f"holds {len(q.samples)} samples, but {paths[0].name} holds {len(i.samples)}"
        return InputError(cause, file=str(paths[1]))
    if i.rate and q.rate and abs(q.rate / i.rate - 1) > 1e-9:
        return InputError(f"is not at the rate of {paths[0].name}", file=str(paths[1]))
    return None


def joined(i: Stored, q: Stored) -> Stored:
    return replace(
        i,
        samples=i.samples.real + 1j * q.samples.real,
        rate=i.rate or q.rate,
        conjugated=q.conjugated,
        is_one_channel=False,
        # A channel of round numbers shows less of the rounding than there is, never more.
        rounding=lambda: min(filter(None, (i.rounding(), q.rounding())), default=0.0),
    )
