"""A range of offsets with one target."""

from dataclasses import dataclass

from pulsecraft.sequence.target import Target


@dataclass(frozen=True)
class Band:
    """The spins from the first of `offsets` to the second, in Hz, and what they should undergo."""

    offsets: tuple[float, float]
    target: Target

    @property
    def centre(self) -> float:
        """The middle offset, in Hz."""
        return (self.offsets[0] + self.offsets[1]) / 2

    @property
    def half_width(self) -> float:
        """From the centre to either edge, in Hz."""
        return (self.offsets[1] - self.offsets[0]) / 2
