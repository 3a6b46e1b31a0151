"""The shaped pulses that labs use, with the conventions of EasySpin's `pulse`."""

from pulsecraft.sequence.shaped.pulse import ShapedPulse
from pulsecraft.sequence.shaped.swept import HS, WURST, Chirp
from pulsecraft.sequence.shaped.unswept import Gaussian, Rectangular, Sinc

# By the name that a file gives as `shape`. A class's fields are the keys that go with it.
SHAPED_PULSES: dict[str, type[ShapedPulse]] = {
    kind.__name__.lower(): kind for kind in (Rectangular, Gaussian, Sinc, Chirp, WURST, HS)
}

__all__ = [
    "HS",
    "SHAPED_PULSES",
    "WURST",
    "Chirp",
    "Gaussian",
    "Rectangular",
    "ShapedPulse",
    "Sinc",
]
