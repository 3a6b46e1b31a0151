"""The names of the instruments' file formats. Each has a module in `export/formats/`."""

from pulsecraft.base.errors import InputError, suggest
from pulsecraft.base.record import folded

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
    "topspin-jcamp",
    "bruker-shp",
)


def known_name(name: object) -> str:
    """A format's name however it was typed, or an error that suggests the nearest."""
    word = str(folded(name)).replace("_", "-")
    if word not in NAMES:
        raise InputError(f"no format is named {name!r}; {suggest(word, NAMES)}", "format")
    return word
