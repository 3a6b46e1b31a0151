"""Counting a text file's rows at the speed of the disk, without decoding or holding it."""

import re
from typing import BinaryIO

import numpy as np

from pulsecraft.io.encoding import unicode_form

_BLOCK_BYTES = 2**18  # small enough to stay in the processor's cache
_END_BYTES = 2**16  # at each end of the file, where titles and closing remarks are
_CODE_UNITS = {"utf-16-le": "<u2", "utf-16-be": ">u2", "utf-32-le": "<u4", "utf-32-be": ">u4"}
_ROW = re.compile(r"""(?![#%!]|//)(?:[^=:]*[,;\t|])?[\s"']*[-+−]?[.,]?\d""")


def has_more_rows(stream: BinaryIO, limit: int) -> bool:
    """Whether more than `limit` lines are neither empty nor text at the file's top or bottom."""
    head = stream.read(_END_BYTES)
    encoding = unicode_form(head)
    unit = np.dtype(_CODE_UNITS.get(encoding, "u1"))
    stream.seek(0)
    lines, was_in_line = 0, False
    while len(block := stream.read(_BLOCK_BYTES)) >= unit.itemsize:
        codes = np.frombuffer(block, unit, len(block) // unit.itemsize)
        is_end = codes == ord("\n")
        if b"\r" in block:
            is_end |= codes == ord("\r")
        starts_line = not (was_in_line or is_end[0])
        lines += starts_line + int(np.count_nonzero(is_end[:-1] > is_end[1:]))
        was_in_line = not is_end[-1]
        if lines > limit + _END_BYTES:
            return True
    if lines <= limit:
        return False
    size = stream.tell()
    stream.seek(max(size - size % unit.itemsize - _END_BYTES, len(head)))
    top, bottom = (
        part.decode(encoding, "replace").lstrip("\ufeff") for part in (head, stream.read())
    )
    whole = [*re.split(r"[\r\n]", top)[:-1], *re.split(r"[\r\n]", bottom)[1:]]
    return lines - sum(bool(line) and not _ROW.match(line) for line in whole) > limit
