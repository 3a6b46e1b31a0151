"""The amplifier: how it compresses, and the limits on its blanking."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, Field, field_validator, model_validator

from pulsecraft.base import angles, units
from pulsecraft.base.errors import InputError
from pulsecraft.base.record import (
    Angle,
    Fraction,
    Number,
    PositiveNumber,
    PositiveTime,
    Record,
    SignedTime,
    folded,
)

# Saleh's textbook travelling-wave tube: amplitude (α, β), then phase (α, β).
_SALEH = (2.1587, 1.1517, 4.0033, 9.104)
KEYS_OF_MODEL = {
    "linear": (),
    "rapp": ("drive", "smoothness"),
    "saleh": ("drive", "coefficients"),
    "table": ("input", "output", "phase"),
}


class Amplifier(Record):
    """The amplifier's compression, and the limits on the gate that blanks it between pulses.

    Compression acts on r = drive × |i + iq|. The output is normalised so that full scale
    still gives the job's Rabi frequency.

    Args:
        model: ``"linear"``, ``"rapp"``, ``"saleh"`` or ``"table"``.
        drive: For rapp and saleh: r at full scale. Lower it to back the amplifier off.
        smoothness: For rapp: p in the output r / (1 + r^2p)^(1/2p).
        coefficients: For saleh: (a, b, c, d) in the output a r / (1 + b r²) and the added
            phase c r² / (1 + d r²), in radians. The default is Saleh's travelling-wave tube.
        input: For table: three or more rising shares of full scale, which reach 1.
        output: For table: the field at each input, in any unit.
        phase: For table, optionally: the added phase at each input, in radians or as text
            such as ``"12 deg"``.
        gate_lead: How long before each pulse the gate opens, in seconds.
        gate_tail: How long after each pulse it closes, in seconds. To allow for cables, one of the
            two may be negative, but not their sum.
        max_gate: The longest that it may stay open, lead and tail included, in seconds.
        max_duty: The largest share of `repetition_time` for which it may be open.
        repetition_time: From one start of the waveform to the next, in seconds.

    Examples:
        >>> pc.Amplifier(model="rapp", gate_lead="200 ns").gate_lead
        2e-07
    """

    model: Annotated[Literal["linear", "rapp", "saleh", "table"], BeforeValidator(folded)] = (
        "linear"
    )
    drive: PositiveNumber = 1.0
    smoothness: PositiveNumber = 2.0
    coefficients: tuple[PositiveNumber, PositiveNumber, Number, PositiveNumber] = _SALEH
    input: tuple[Fraction, ...] = ()
    output: tuple[Fraction, ...] = ()
    phase: tuple[Angle, ...] = ()

    gate_lead: SignedTime = 0.0
    gate_tail: SignedTime = 0.0
    max_gate: PositiveTime | None = None
    max_duty: Annotated[Fraction, Field(gt=0, le=1)] | None = None
    repetition_time: PositiveTime | None = None

    @field_validator("phase", mode="wrap")
    @classmethod
    def _warn_of_degrees(cls, given: Any, validate: Callable[[Any], Any]) -> Any:
        is_list = isinstance(given, Iterable) and not isinstance(given, str)
        given = tuple(given) if is_list else given
        phases = validate(given)
        angles.warn_of_degrees(given, "amplifier.phase")
        return phases

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for model, keys in KEYS_OF_MODEL.items():
            for key in set(keys) - set(KEYS_OF_MODEL[self.model]):
                if getattr(self, key) != type(self).model_fields[key].default:
                    raise InputError(f'applies only with model = "{model}"', key)
        if self.model == "table":
            self._check_table()
        require_covered(self.gate_lead, self.gate_tail, "gate")
        return self

    def _check_table(self) -> None:
        if len(self.input) < 3 or min(np.diff(self.input)) <= 0 or self.input[-1] < 1:
            raise InputError("must be 3 or more values that rise to full scale, 1", "input")
        if self.input[-1] > 2:
            raise InputError(f"is a share of full scale; got {self.input[-1]:g}", "input")
        for key, values in (("output", self.output), ("phase", self.phase or self.input)):
            if len(values) != len(self.input):
                raise InputError(f"must have {len(self.input)} values, as `input` has", key)
        if any(x and not y for x, y in zip(self.input, self.output, strict=True)):
            raise InputError("must be above zero wherever there is input", "output")

    @property
    def is_gated(self) -> bool:
        """Whether any time or limit of the gate is set."""
        return any((self.gate_lead, self.gate_tail, self.max_gate, self.max_duty))

    def amplify(self, drive: ArrayLike) -> NDArray[np.complex128]:
        """The field that leaves the amplifier.

        Args:
            drive: Complex i + iq in units of full scale: one or an array.

        Returns:
            The complex field for each, in units of that at full scale.

        Examples:
            >>> pc.Amplifier(model="rapp").amplify([0.5, 1]).real.round(3).tolist()
            [0.586, 1.0]
        """
        try:
            iq = np.asarray(drive, complex)
        except (TypeError, ValueError):
            iq = units.parse_array(drive, "fraction", "drive").astype(complex)
        if self.model == "linear":
            return drive if isinstance(drive, np.ndarray) and drive.dtype.kind in "if" else iq
        return self._response(np.abs(iq)) * np.exp(1j * np.angle(iq)) / self._full_scale()

    def slopes(self, drive: NDArray[np.complex128]) -> tuple[NDArray, NDArray]:
        """The derivatives of `amplify` in i and in q."""
        radius, direction = np.maximum(np.abs(drive), 1e-9), np.exp(1j * np.angle(drive))
        radial = self._response(radius, derivative=True) * direction
        turning = 1j * self._response(radius) / radius * direction
        cos, sin, scale = direction.real, direction.imag, self._full_scale()
        return (radial * cos - turning * sin) / scale, (radial * sin + turning * cos) / scale

    def _full_scale(self) -> float:
        return float(abs(self._response(np.ones(1))[0]))

    def _response(self, radius: NDArray, derivative: bool = False) -> NDArray[np.complex128]:
        size, phase, size_slope, phase_slope = self._curves(radius * self.drive)
        factor = (size_slope + 1j * size * phase_slope) * self.drive if derivative else size
        return factor * np.exp(1j * phase)

    def _curves(self, r: NDArray) -> tuple[Any, Any, Any, Any]:
        """The output's size and phase at input `r`, then their slopes."""
        if self.model == "rapp":
            power = 2 * self.smoothness
            gain = np.exp(-np.logaddexp(0, power * np.log(np.maximum(r, 1e-300))) / power)
            return r * gain, 0, gain ** (power + 1), 0
        if self.model == "saleh":
            a, b, c, d = self.coefficients
            u, v = 1 + b * r**2, 1 + d * r**2
            return a * r / u, c * r**2 / v, a * (2 - u) / u**2, 2 * c * r / v**2
        if self.model == "table":
            curve = _interpolant(self.input, self.output, self.phase)
            return (*curve(r), *curve(r, 1))
        return r, 0, 1, 0


def require_covered(lead: float, tail: float, marker: str) -> None:
    """Refuse a marker that would be shorter than its pulse."""
    if lead + tail < 0:
        cause = f"{marker}_lead plus {marker}_tail must not be negative, or the marker is shorter"
        cause += f" than the pulse; got {units.show(lead + tail, 's')}"
        raise InputError(cause, f"{marker}_lead" if lead < 0 else f"{marker}_tail")


@lru_cache(maxsize=8)
def _interpolant(inputs: tuple, outputs: tuple, phases: tuple) -> Any:
    """Monotone cubics (PCHIP) through the table and the origin: smooth enough for gradients."""
    from scipy.interpolate import PchipInterpolator

    rows = [row for row in zip(inputs, outputs, phases or [0] * len(inputs), strict=True) if row[0]]
    x, size, phase = np.transpose([(0, 0, rows[0][2]), *rows])
    return PchipInterpolator(x, [size, np.unwrap(phase)], axis=1)
