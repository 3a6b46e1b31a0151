"""Commented job files for the pulses of an ESR lab. They assume no noise."""

import math
from pathlib import Path
from typing import NamedTuple

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, suggest
from pulsecraft.hardware.profile import Profile
from pulsecraft.io.settings import job_template, profile_file

_RABI_FREQUENCY = 25e6
_NARROWEST_RESONATOR = 4  # in Rabi frequencies
_MOST_SAMPLES = 4000  # each is a variable, so more make a first design slow

_TEMPLATE = """\
{header}
{target}

[sequence]
duration = "{duration}"  # with any ring-down. A longer pulse has less error, or covers more
shape = "free"  # every sample is a variable

[robustness]
{offsets}amplitude = 0.1  # {flag}: B1 is off by up to this fraction, across the sample

# [noise]  # with none, the spins do not relax during the pulse
# t2 = "2 us"

{hardware}
"""
_ONE_RANGE = """\
detuning = "{width}"  # {flag}: the spins lie within plus or minus this; or give [low, high]
# lineshape = "line.csv"  # in place of detuning: a table of offset and intensity
"""
_INVERSION = """\
[target]  # turn the magnetisation over
initial = [0, 0, 1]
final = [0, 0, -1]"""
_EXCITATION = """\
[target]  # tip the magnetisation to -y at every offset, in phase at the end of the pulse
initial = [0, 0, 1]
final = [0, -1, 0]"""
_REFOCUSING = """\
[target]  # 180 degrees about the same axis at every offset, whatever the spin's state
gate = "X\""""
_DEER_PUMP = """\
[[band]]  # the pumped spins, which are inverted. The carrier is at the pump frequency
offsets = ["-{width}", "{width}"]  # {flag}
initial = [0, 0, 1]
final = [0, 0, -1]

[[band]]  # the observer spins. Leave a gap of about 3/duration or more
offsets = ["{near}", "{far}"]  # {flag}
initial = [0, 0, 1]
final = [0, 0, 1]  # Mz is kept, which leaves the phase of their echo free"""


class _Kind(NamedTuple):
    """The half width is in Rabi frequencies, and the length in Rabi periods."""

    target: str
    offsets: str
    half_width: float
    length: float


PULSES = {
    "inversion": _Kind(_INVERSION, _ONE_RANGE, 1.6, 4.8),
    "excitation": _Kind(_EXCITATION, _ONE_RANGE, 1, 3.2),
    "refocusing": _Kind(_REFOCUSING, _ONE_RANGE, 1, 4.8),
    "deer-pump": _Kind(_DEER_PUMP, "", 1, 3.2),
}


def esr_template(pulse: str, profile: str, folder: Path) -> str:
    """A job for one of `PULSES` on a profile, to be saved in `folder`."""
    if (name := pulse.strip().lower()) not in PULSES:
        raise InputError(f"{pulse!r:.80} is unknown; {suggest(name, PULSES)}", "pulse")
    kind, hardware = PULSES[name], profile_file.profile(profile)
    rabi = job_template.playable_rabi_frequency(hardware, fastest_drive(hardware))
    multiples = {"width": kind.half_width, "near": 2, "far": 3.2}
    words = {key: units.show(multiple * rabi, "Hz") for key, multiple in multiples.items()}
    driven = kind.length / rabi
    rate = slower_rate(hardware, float(f"{_MOST_SAMPLES / driven:.2g}"))
    words |= job_template.shared_parts(rabi, driven, hardware, profile, folder, rate)
    return _TEMPLATE.format(
        target=kind.target.format(**words), offsets=kind.offsets.format(**words), **words
    )


def slower_rate(hardware: Profile, fastest: float) -> float:
    """An allowed sample rate of at most `fastest`, or 0 to keep the profile's."""
    if (hardware.sample_rate or 0) <= fastest:
        return 0
    allowed = (min(high, fastest) for low, high in hardware.rate_ranges if low <= fastest)
    return max(allowed, default=0)


def fastest_drive(hardware: Profile) -> float:
    """The stand-in for the Rabi frequency, lowered until the offsets fit within the resonator."""
    if hardware.resonator is None:
        return _RABI_FREQUENCY
    bandwidth = float(hardware.resonator.poles[0].real.max()) / math.pi
    return min(_RABI_FREQUENCY, bandwidth / _NARROWEST_RESONATOR)
