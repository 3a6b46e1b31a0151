"""Detecting a text file's encoding."""

import codecs
import locale
import re
from collections.abc import Iterator
from contextlib import suppress

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_WESTERN = "cp1252"
_HEAD_BYTES = 100_000
# What `surrogateescape` makes of each byte that is not UTF-8, and that byte's Western letter.
_STRAYS = {0xDC00 + byte: bytes([byte]).decode(_WESTERN, "replace") for byte in range(128, 256)}


def decode(data: bytes) -> tuple[str | None, str | None]:
    """The text, or None if it is damaged, and the code page if one had to be guessed from words."""
    encoding = unicode_form(data)
    with suppress(UnicodeDecodeError):
        return data.decode(encoding), None
    if encoding != "utf-8":
        return None, None
    head = data[:_HEAD_BYTES]
    if _is_mostly_utf8(head):
        return data.decode("utf-8", "surrogateescape").translate(_STRAYS), None
    # Isolated symbols cannot identify a code page. µ and ° have the same byte in every single-byte
    # page, so the Western one reads units correctly.
    if not re.search(rb"[\x80-\xff]{2}", head):
        return data.decode(_WESTERN, "replace"), None
    page = next((page for page in _likely_pages(head) if _keeps_micro(head, page)), _WESTERN)
    return data.decode(page, "replace"), page


def unicode_form(data: bytes) -> str:
    """The UTF-16 or UTF-32 that the first bytes show, with its byte order, or else UTF-8."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:400]
    if encoding == "utf-8" and head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether it holds UTF-8 letters, and its other bytes stand alone, as a pasted µ would."""
    runs = re.findall(r"[^\0-\x7f]+", data.decode("utf-8", "surrogateescape"))
    damaged = [run for run in runs if run.translate(_STRAYS) != run]
    return len(runs) >= 2 * len(damaged) and all(len(run) == 1 for run in damaged)


def _likely_pages(data: bytes) -> Iterator[str]:
    """Likeliest first. A title is too short for statistics, so those come last."""
    own = codecs.lookup(locale.getencoding()).name
    if own not in ("utf-8", "ascii", _WESTERN) and "\ufffd" not in data.decode(own, "replace"):
        yield own
    words = re.findall(rb"[\x80-\xff]{2,}", data)
    if max(map(len, words)) > 2:
        # Everyday Chinese begins each pair of bytes below where lower-case Cyrillic lies.
        if all(re.fullmatch(rb"([\xa1-\xd7][\xa1-\xfe])+", word) for word in words):
            yield "gbk"
        cyrillic = b" ".join(words).decode("cp1251", "replace")
        if re.fullmatch(r"(?:(?:[А-ЯЁ]?[а-яё]++|[А-ЯЁ]++)(?!\w)|[ «»°±µ№–—])+", cyrillic):
            yield "cp1251"
    from charset_normalizer import from_bytes

    if best := from_bytes(data).best():
        yield best.encoding


def _keeps_micro(data: bytes, page: str) -> bool:
    """Whether a unit such as µs survives `page`."""
    if not re.search(rb"(?<![\x80-\xff])\xb5[A-Za-z]", data):
        return True
    return bool(re.search("[µμ][A-Za-z]", data.decode(page, "replace")))
