"""Finding a waveform file's format, and naming the format of a file that is something else."""

import re
from pathlib import Path

import numpy as np

from pulsecraft.base.errors import InputError, log
from pulsecraft.io.export import formats
from pulsecraft.io.export.formats._format import channel_names
from pulsecraft.io.export.formats._words import plain_head
from pulsecraft.io.file_kinds import ARRAY, HEAD_BYTES, WORKBOOK, binary_kind

# These have no header, so any bytes at all would pass for their samples.
_BARE = ("keysight-iq", "keysight-bin")
_BARE_SUFFIX = re.compile(r"(?i)|\.(bin|dat|raw|iq|iq16|\d.*)")
_TOPSPIN_DATA = ("fid", "ser", "1r", "1i", "2rr")
_OTHER_TEXT = {
    rb"#desc\b": "a Bruker BES3T description (.DSC)",
    rb"(?m)(\s*(!.*|\[version\].*)$)*+\s*#\s*[kmg]?hz\s+[syzgh]\s": "a Touchstone file",
    rb"\s*<(\?xml|!doctype|html|svg)": "XML or HTML",
    rb"%!ps": "PostScript",
}


def format_of(path: Path, given: str | None, usual: str | None, is_half: bool) -> str:
    """`given`, or else the format that the file shows. `usual` is that of the job's instrument."""
    kind = binary_kind(path)
    if given and not (kind and given in _BARE):
        return given
    if kind in (ARRAY, WORKBOOK) and not given:
        return "csv"
    head = _head(path)
    name = given or next(
        name for name in reversed(formats.NAMES) if formats.get(name).recognises(path, head)
    )
    if name == "csv":
        text = plain_head(head)
        kind = kind or next((k for mark, k in _OTHER_TEXT.items() if re.match(mark, text)), None)
        if re.fullmatch(r"(?i)\.s\d+p", path.suffix):
            kind = "a Touchstone file"
        elif not kind and _is_prose(text):
            raise InputError("is plain text in sentences, with no table of samples")
    if kind and name != "rs-wv":
        raise InputError(f"is {kind}, which is not read as a waveform; save it as CSV")
    return _bare_format(path, head, usual, is_half) if name in _BARE else name


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            head = stream.read(HEAD_BYTES)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if not head:
        raise InputError("is empty")
    return head


def _is_prose(head: bytes) -> bool:
    """Notes or a licence, in which a year or the number of a clause could pass for a sample."""
    lines = [line for line in head.splitlines() if re.match(rb"\s*[^\s%!/#]", line)]
    wordy = sum(len(re.findall(rb"[a-z]{2,} ", line)) > 4 for line in lines)
    has_row = any(re.fullmatch(rb'[-+\d\s.,;|"e]*\d[\s,;"]*', line[:300]) for line in lines)
    cells = sum(bool(re.search(rb'(^|[,;\t])[ "]*[-+]?[.,]?\d', line)) for line in lines)
    return not has_row and wordy > 1 and 2 * cells < wordy


def _bare_format(path: Path, head: bytes, usual: str | None, is_half: bool) -> str:
    """The format of a binary file with no signature, unless something tells against samples."""
    suffix = path.suffix.lower()
    if suffix in (".wiq", ".wmk") or formats.get("keysight-iq").names(path)[1].exists():
        return "keysight-iq"
    is_channel = path in channel_names(path) or (
        usual != "keysight-iq" and (is_half or usual == "keysight-bin")
    )
    doubt = ""
    if re.match(rb"[ -~\t\r\n]{16}", head) and len(set(head[:16])) > 6:
        doubt = "it starts with text"
    elif path.name in _TOPSPIN_DATA:
        doubt = "it is named as TopSpin's measured data are"
    elif not (_BARE_SUFFIX.fullmatch(suffix) or usual in _BARE):
        doubt = f"its name ends in {path.suffix}"
    elif not is_channel and _leaves_unit_circle(path):
        doubt = "as 16-bit I and Q it would pass full scale"
    if doubt:
        raise InputError(
            f"is a binary file of an unknown kind, and {doubt}; if it holds nothing but samples, "
            "give `format` keysight-iq (big-endian I and Q) or keysight-bin (one channel)"
        )
    if is_channel:
        return "keysight-bin"
    if usual != "keysight-iq":
        log.warning(
            "%s: bare samples are read as keysight-iq; for one channel of an M8190A or M8195A, "
            "give `format` keysight-bin",
            path,
        )
    return "keysight-iq"


def _leaves_unit_circle(path: Path) -> bool:
    """True of a fifth of all random words, and so of floats, packed data and swapped bytes."""
    with path.open("rb") as stream:
        data = stream.read(1 << 22)
    pairs = np.frombuffer(data[: len(data) // 4 * 4], ">i2").reshape(-1, 2).astype(float)
    return bool((np.hypot(*pairs.T) > 32769).any())
