"""The standard decoupling sequences: trains of pi pulses that differ in phases and timing."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base import angles, units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError, located, suggest
from pulsecraft.base.record import whole_number
from pulsecraft.base.sizes import MAX_PULSES
from pulsecraft.base.units import Quantity
from pulsecraft.sequence.elements import Delay, Element, InstantPulse, Pulse, Sequence

# Pulses that overlap by less than this share of their length touch, at any time scale.
_TOUCHING = 1e-9
_HIGHEST_ORDER = 9


@dataclass(frozen=True)
class Family:
    """One cycle: the phase of each pi pulse in degrees, and the waits around them in units.

    With no `waits`, the pulses are centred at Uhrig's times, and nothing repeats.
    """

    name: str
    phases: tuple[float, ...]
    waits: tuple[float, ...] = ()

    def phases_of(self, pulses: int) -> Array:
        """The phase of every pulse, in radians."""
        return np.radians(np.tile(self.phases, pulses // len(self.phases)))

    def gaps(self, pulses: int, duration: float, pulse_length: float) -> Array:
        """The waits before, between and after the pulses. An overlap is a negative wait."""
        if not self.waits:
            centres = duration * np.sin(np.pi * np.arange(pulses + 2) / (2 * pulses + 2)) ** 2
            return np.diff(centres) - pulse_length * np.r_[0.5, np.ones(pulses - 1), 0.5]
        waits = repeated_gaps(np.array(self.waits, float), pulses // len(self.phases))
        return waits * (duration - pulses * pulse_length) / waits.sum()


def repeated_gaps(gaps: NDArray, repeats: int) -> NDArray:
    """The gaps of a repeated cycle, in which one cycle's last gap joins the next one's first."""
    joined = np.r_[gaps[0], np.tile(np.r_[gaps[1:-1], gaps[-1] + gaps[0]], repeats)]
    joined[-1] = gaps[-1]
    return joined


def concatenated(order: int) -> Family:
    """C(n) = C(n-1) X C(n-1) Y C(n-1) X C(n-1) Y, where C(0) is a wait. No pulse is cancelled."""
    phases: tuple[float, ...] = ()
    waits: tuple[float, ...] = (1,)
    for _ in range(order):
        phases, waits = (*phases, 0, *phases, 90) * 2, (*waits * 4, 0)
    return Family(f"CDD{order}", phases, waits)


def _evenly_spaced(name: str, *phases: float) -> Family:
    return Family(name, phases, (0.5, *[1] * (len(phases) - 1), 0.5))


_XY8 = (0, 90, 0, 90, 90, 0, 90, 0)
_KNILL = (30, 0, 90, 0, 30)  # Knill's composite pi pulse, from which KDD is built

HAHN = _evenly_spaced("Hahn", 0)
# A family added here is known to `decoupling` and is tried by `compare`.
FAMILIES = (
    _evenly_spaced("CP", 0),
    _evenly_spaced("CPMG", 90),
    _evenly_spaced("XY4", *_XY8[:4]),
    _evenly_spaced("XY8", *_XY8),
    _evenly_spaced("XY16", *_XY8, *(phase + 180 for phase in _XY8)),
    _evenly_spaced("KDD", *(axis + phase for axis in _XY8[:4] for phase in _KNILL)),
    Family("UDD", (90,)),
)
_BY_NAME = {family.name.lower(): family for family in (HAHN, *FAMILIES)}
_ALIASES = {"echo": "hahn", "hahnecho": "hahn", "carrpurcell": "cp", "uhrig": "udd"}
_ALIASES |= {"concatenated": "cdd"}


def decoupling(
    name: str,
    duration: Quantity,
    pulses: int | None = None,
    *,
    rabi_frequency: Quantity | None = None,
    amplitude: Quantity = 1,
    phase: Quantity = 0,
    order: int | None = None,
) -> Sequence:
    """A standard train of pi pulses.

    The pi/2 pulses that prepare and read the spin are not part of the sequence.

    Args:
        name: Ramsey, Hahn, CP, CPMG, XY4, XY8, XY16, KDD, UDD (Uhrig) or CDD (concatenated).
        duration: The total length, pulses included, in seconds.
        pulses: The count of pi pulses, a multiple of the cycle. By default, the fewest that
            close it.
        rabi_frequency: That at full scale, in Hz. Without it the pulses are ideal.
        amplitude: The pulses' share of full scale. A lower one lengthens them.
        phase: Added to every pulse's phase, in radians or as text such as ``"90 deg"``.
        order: For CDD only: the depth of concatenation, from 1 to 9.

    Returns:
        The pulses and the delays around them.

    Raises:
        InputError: If the pulses would overlap.

    Examples:
        >>> xy8 = pc.decoupling("XY8", "1.6 us", rabi_frequency="10 MHz")
        >>> len(xy8.pulses), round(xy8.duty_cycle, 3)
        (8, 0.25)
    """
    duration = units.positive(duration, "time", "duration")
    key = "".join(char for char in str(name).lower() if char.isalnum())
    key = _ALIASES.get(key, key)
    if key not in (*_BY_NAME, "ramsey", "cdd"):
        known = ["Ramsey", *(family.name for family in _BY_NAME.values()), "CDD"]
        raise InputError(f"{name!r} is not a standard sequence; {suggest(key, known)}", "name")
    if order is not None and key != "cdd":
        raise InputError("applies only to CDD", "order")
    with located("pulses"):
        count = None if pulses is None else whole_number(pulses)
    if key == "ramsey":
        if count:
            raise InputError(f"Ramsey has no pi pulse; got {count}", "pulses")
        return Sequence([Delay(duration)])
    family = _concatenated_for(count, order) if key == "cdd" else _BY_NAME[key]
    count = _checked_count(family, count)

    phases = family.phases_of(count) + angles.parse(phase, "phase")
    made = {p: rotation(math.pi, p, rabi_frequency, amplitude) for p in set(phases.tolist())}
    length = made[phases[0]].duration
    gaps = family.gaps(count, duration, length)
    if gaps.min() < -_TOUCHING * length:
        raise InputError(
            f"{count} pulses of {units.show(length, 's')} overlap in a {family.name} sequence of "
            f"{units.show(duration, 's')}; use fewer pulses, a stronger drive or more time",
            "pulses",
        )
    waits = {gap: [Delay(gap)] if gap > _TOUCHING * length else [] for gap in set(gaps.tolist())}
    elements: list[Element] = [*waits[gaps[0]]]
    for pulse_phase, gap in zip(phases.tolist(), gaps[1:].tolist(), strict=True):
        elements += [made[pulse_phase], *waits[gap]]
    return Sequence(elements)


def rotation(
    angle: float, phase: float, rabi_frequency: Quantity | None, amplitude: Quantity
) -> Pulse | InstantPulse:
    """The pulse that turns by `angle`: an ideal one if there is no Rabi frequency."""
    if rabi_frequency is None:
        return InstantPulse(angles.in_radians(angle), angles.in_radians(phase))
    rabi = units.positive(rabi_frequency, "frequency", "rabi_frequency")
    share = units.positive(amplitude, "fraction", "amplitude")
    return Pulse(angle / (2 * math.pi * rabi * share), share, angles.in_radians(phase))


def _concatenated_for(count: int | None, order: int | None) -> Family:
    if order is None:
        orders = {(4 ** (n + 1) - 4) // 3: n for n in range(1, _HIGHEST_ORDER + 1)}
        if count is not None and count not in orders:
            raise InputError(
                f"a cycle of CDD has 4, 20, 84, ... pulses; got {count}. For repeats give `order`",
                "pulses",
            )
        return concatenated(2 if count is None else orders[count])
    with located("order"):
        if not 1 <= (order := whole_number(order)) <= _HIGHEST_ORDER:
            raise InputError(f"must be from 1 to {_HIGHEST_ORDER}; got {order}")
    return concatenated(order)


def _checked_count(family: Family, count: int | None) -> int:
    cycle = len(family.phases)
    if count is None:
        return 1 if family is HAHN else max(cycle, 2)
    if family is HAHN and count != 1:
        raise InputError(f"a Hahn echo has one pi pulse; got {count}. For more, use CP", "pulses")
    if not 1 <= count <= MAX_PULSES:
        raise InputError(f"must be from 1 to {MAX_PULSES:,}; got {count}", "pulses")
    if count % cycle:
        raise InputError(f"must be a multiple of {cycle} for {family.name}; got {count}", "pulses")
    return count
