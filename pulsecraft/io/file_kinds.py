"""Naming the format of a binary file, so that it is refused by name and never read as numbers."""

import os
import re
from contextlib import suppress
from pathlib import Path

HEAD_BYTES = 8192
WORKBOOK, ARRAY = "an Excel workbook (.xlsx)", "a NumPy array (.npy)"

_SIGNATURES = {
    rb"\x93NUMPY": ARRAY,
    rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": "an OpenDocument file (.ods)",
    rb"PK\x03\x04.{26}[^\0]{1,200}?\.npy": "an archive of NumPy arrays (.npz)",
    rb"PK\x03\x04": "a ZIP archive",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Office file (.xls)",
    rb"\x1f\x8b\x08": "a gzip archive",
    rb"BZh\d1AY&SY|\xfd7zXZ\0|7z\xbc\xaf\x27\x1c|Rar!\x1a\x07": "a compressed archive",
    rb".{257}ustar[\0 ]": "a tar archive, such as R&S's .iq.tar",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file (.mat)",
    rb"\x89HDF\r\n": "an HDF5 file",
    rb"PAR1\x15": "a Parquet file",
    rb"SQLite format 3\0": "an SQLite database",
    rb"TDSm.\0\0\0": "a LabVIEW TDMS file",
    rb"CPYA \d": "an Origin project",
    rb"\x80[\x04\x05]\x95.{4}\0\0\0\0|\x80[\x02\x03]c\w+[\w.]*\n": "a Python pickle",
    rb"%PDF-\d": "a PDF document",
    rb"\x89PNG\r\n": "a PNG picture",
    rb"\xff\xd8\xff.{3}(JFIF|Exif)|\xff\xd8\xff\xdb\0": "a JPEG picture",
    rb"GIF8[79]a": "a GIF picture",
    rb"(II\*\0|MM\0\*)": "a TIFF picture",
    rb"BM.{4}\0\0\0\0.{4}[\x0c(l|]\0\0\0": "a BMP picture",
    rb"RIFF.{4}WAVE": "a WAV recording",
    rb"..:WFM#\d": "a Tektronix oscilloscope's waveform (.wfm)",
    rb"MAGIC [1-5]000\r\n": "a Tektronix AWG's waveform (.wfm)",
    rb"\{TYPE: ?SMU-M?WV": "an R&S waveform (.wv)",
}
# Formats with no signature.
_SUFFIXES = {
    ".dta": "Bruker BES3T data (.DTA)",
    ".spc": "a Bruker ESP or WinEPR spectrum (.spc)",
    ".pkl": "a Python pickle",
    ".pickle": "a Python pickle",
}


def binary_kind(path: str | os.PathLike[str]) -> str | None:
    """The file's format in words, if it is a known binary one. A pipe is left unread."""
    head = b""
    with suppress(OSError, ValueError):  # whoever goes on to read it names the fault
        if Path(path).is_file():
            with Path(path).open("rb") as stream:
                head = stream.read(HEAD_BYTES)
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return WORKBOOK if kind == "a ZIP archive" and _holds_workbook(path) else kind
    is_binary = re.search(rb"[\0-\x08\x0e-\x19]", head) and head[:2] not in (
        b"\xff\xfe",
        b"\xfe\xff",
    )
    return _SUFFIXES.get(Path(path).suffix.lower()) if is_binary else None


def _holds_workbook(path: str | os.PathLike[str]) -> bool:
    from zipfile import BadZipFile, ZipFile

    try:
        with ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (BadZipFile, OSError, ValueError, NotImplementedError):
        return Path(path).suffix.lower() == ".xlsx"  # a damaged one, which its reader reports
