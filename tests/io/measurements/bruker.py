"""Writes BES3T datasets as Xepr lays them out."""

import numpy as np

TYPES = {"C": "i1", "S": "i2", "I": "i4", "F": "f4", "D": "f8"}


def write_bes3t(path, x, values, *, order="BIG", code="D", y=None, uneven="", **keys):
    """`path` is the descriptor, whose suffix's case the other files share. Returns it."""
    values = np.asarray(values)
    mark = {"BIG": ">", "LIT": "<"}[order]
    cased = str.lower if path.suffix.islower() else str.upper
    is_complex = np.iscomplexobj(values)
    header = {"BSEQ": order, "IKKF": "CPLX" if is_complex else "REAL", "IRFMT": code}
    header |= {"IIFMT": code} if is_complex else {}
    header |= {"YTYP": "NODATA", "XNAM": "'Time'", "XUNI": "'ns'"}
    if values.ndim == 2 and y is None:
        y = np.arange(len(values))
    for letter, axis in (("X", x), ("Y", y)):
        if axis is None:
            continue
        header |= {f"{letter}TYP": "IGD" if letter in uneven else "IDX", f"{letter}PTS": len(axis)}
        header |= {f"{letter}MIN": axis[0], f"{letter}WID": axis[-1] - axis[0]}
        if letter in uneven:
            header[f"{letter}FMT"] = "D"
            np.asarray(axis, f"{mark}f8").tofile(path.with_suffix(cased(f".{letter}GF")))
    lines = [f"{key}\t{value}" for key, value in (header | keys).items() if value is not None]
    path.write_text("\n".join(["#DESC\t1.2 * DESCRIPTOR INFORMATION", "*", *lines, ""]))
    parts = np.stack([values.real, values.imag], axis=-1) if is_complex else values
    parts.astype(mark + TYPES[code]).tofile(path.with_suffix(cased(".DTA")))
    return path
