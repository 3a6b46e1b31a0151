"""The instruments' file formats. Each is a module here with a `FORMAT`, and a line in `NAMES`."""

import importlib

from pulsecraft.errors import InputError, suggest
from pulsecraft.io.formats._format import Format
from pulsecraft.record import folded

# A file is offered to them from last to first, so those that accept the most come first.
NAMES = (
    "csv",
    "keysight-csv",
    "zurich-csv",
    "keysight-iq",
    "keysight-bin",
    "tektronix-wfmx",
    "rs-wv",
    "sigmf",
    "bruker-shp",
)


def known_name(name: object) -> str:
    """A format's name however it was typed, or an error that suggests the nearest."""
    word = str(folded(name)).replace("_", "-")
    if word not in NAMES:
        raise InputError(f"no format is named {name!r}; {suggest(word, NAMES)}", "format")
    return word


def get(name: object) -> Format:
    return importlib.import_module(f"{__name__}.{known_name(name).replace('-', '_')}").FORMAT
