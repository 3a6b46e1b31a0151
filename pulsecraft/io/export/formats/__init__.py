"""The instruments' file formats. Each is a module here with a `FORMAT`, and a line in `NAMES`."""

import importlib

from pulsecraft.io.export.formats._format import Format
from pulsecraft.io.format_names import NAMES, known_name

__all__ = ["NAMES", "get", "known_name"]


def get(name: object) -> Format:
    return importlib.import_module(f"{__name__}.{known_name(name).replace('-', '_')}").FORMAT
