"""The families of shaped pulses that `compare` tunes, and the range of each one's own fields."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pulsecraft.sequence.shaped import HS, WURST, Chirp, Gaussian, ShapedPulse, Sinc
from pulsecraft.sequence.shaped.swept import Swept

_IN_DURATIONS = ("rise", "lobe_width")


@dataclass(frozen=True)
class ShapedFamily:
    """`pattern` names a member. Each of `ranges` is searched on a logarithmic scale."""

    name: str
    pattern: str
    kind: type[ShapedPulse]
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def is_swept(self) -> bool:
        return issubclass(self.kind, Swept)

    @cached_property
    def _template(self) -> ShapedPulse:
        required: dict[str, Any] = {"sweep": (0, 1)} if self.is_swept else {}
        return self.kind(duration=1, **required)

    def member(self, duration: float, **fields: Any) -> ShapedPulse:
        """A pulse of this family, unchecked for speed. Its own times are shares of `duration`."""
        times = {key: fields[key] * duration for key in _IN_DURATIONS if key in fields}
        return self._template.model_copy(update=fields | times | {"duration": duration})

    def name_of(self, pulse: ShapedPulse) -> str:
        return self.pattern.format(**dict(pulse))


# A family added here is tried by `compare`, the likeliest first. An `order` ends as a whole number.
SHAPED_FAMILIES = (
    ShapedFamily("HS1", "HS1", HS, {"beta": (0.5, 24)}),
    ShapedFamily("WURST", "WURST-{order:g}", WURST, {"order": (2, 100)}),
    ShapedFamily("Chirp", "Chirp", Chirp, {"rise": (0.02, 0.5)}),
    ShapedFamily("HSn", "HS{order:g}", HS, {"beta": (1, 24), "order": (2, 8)}),
    ShapedFamily("Sinc", "Sinc", Sinc, {"lobe_width": (0.1, 1)}),
    ShapedFamily("Gaussian", "Gaussian", Gaussian, {"truncation": (1e-3, 0.5)}),
)


def is_shaped(name: str) -> bool:
    """Whether a baseline of this name is a shaped pulse."""
    return name.startswith(tuple(family.pattern.partition("{")[0] for family in SHAPED_FAMILIES))
