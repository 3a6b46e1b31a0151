"""The forms that a whole experiment is written in. Each is a module here with a `SEQUENCER`."""

import importlib

from pulsecraft.base.errors import InputError, suggest
from pulsecraft.base.record import folded
from pulsecraft.io import format_names
from pulsecraft.io.export.sequencers._sequencer import Sequencer

# Each with the waveform format of the instruments that it is for. Other formats give flat files.
NAMES = {
    "zurich-seqc": "zurich-csv",
    "tektronix-seqx": "tektronix-wfmx",
    "bruker-pulsespel": "bruker-shp",
}


def get(name: object) -> Sequencer:
    """The sequencer of this name, or the one for this waveform format."""
    word = str(folded(name)).replace("_", "-")
    for own, format in NAMES.items():
        if word in (own, format):
            return importlib.import_module(f"{__name__}.{own.replace('-', '_')}").SEQUENCER
    if word not in format_names.NAMES:
        choices = suggest(word, [*NAMES, *format_names.NAMES])
        raise InputError(f"no format is named {name!r}; {choices}", "format")
    return importlib.import_module(f"{__name__}._flat").flat_files(word)
