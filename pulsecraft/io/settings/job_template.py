"""A commented job file for a gate, and the parts that every such file shares."""

import os
from pathlib import Path

import tomli_w

from pulsecraft.base import units
from pulsecraft.hardware.profile import Profile
from pulsecraft.io import keys
from pulsecraft.io.settings import profile_file
from pulsecraft.sequence.target import Gate

FLAG = "REPLACE"

_HEADER = """\
# A pulsecraft job. Run it with: pulsecraft design FILE -o out
# It works as it stands, but each value marked {flag} is a stand-in for a figure of your own.
# A quantity is text with a unit, or a bare SI number. Hertz are cycles per second.
rabi_frequency = "{rabi}"  # {flag}: at full scale; a pi pulse lasts 1/(2 x this)
seed = 1  # the same job and seed give the same samples
"""
_HARDWARE = (
    "[hardware]  # to see the profile's keys, which this table overrides: pulsecraft profiles NAME"
)
_TEMPLATE = """\
{header}
[target]
gate = "{gate}"  # I X Y Z H S T X90 Y90; or axis = [1, 0, 0] with angle = "60 deg"

[sequence]
duration = "{duration}"  # or "auto"
pulses = {pulses}  # at most
duty_cycle = 0.5  # the largest share of the duration with the drive on
# shape = "smooth"

[noise]  # {flag}: with file = "noise.toml", from pulsecraft fit-noise, in place of these keys
kind = "fluctuator"  # four states that model 1/f noise (Young, Gorman and Whaley)
levels = [{levels}]
rates = [  # jumps per second; the diagonal is ignored
{rates}
]
# t1 = "1 ms"
# [[noise.peak]]  # a line in the spectrum, such as carbon-13 at 46.7 mT; repeat for more
# frequency = "500 kHz"
# width = "5 kHz"  # full, at half height
# rms = "30 kHz"

[robustness]
detuning = "{detuning}"  # {flag}: the static offset lies within plus or minus this
amplitude = 0  # the drive is off by up to this fraction, such as 0.05

{hardware}
"""
# The paper's noise, for a Rabi frequency of 1 Hz.
_LEVELS = (-8.75e-4, 1.36e-3, -1.36e-3, 8.75e-4)
_RATES = {(0, 1): 1.6, (0, 2): 6.744e-3, (0, 3): 2.576e-3, (1, 2): 0.1454, (1, 3): 1.454e-2}
_RATES |= {(2, 3): 9.153e-4}


def job_template(gate: str, profile: str, folder: Path) -> str:
    """A job for a named gate on a profile, to be saved in `folder`."""
    name, hardware = Gate(gate).name, profile_file.profile(profile)
    rabi = playable_rabi_frequency(hardware, 1e7)
    pi_pulses, pulses = (30, 30) if name == "I" else (6, 6)
    rows = ([rabi * _RATES.get((min(j, k), max(j, k)), 0) for k in range(4)] for j in range(4))
    return _TEMPLATE.format(
        gate=name,
        pulses=pulses,
        levels=", ".join(f'"{units.show(level * rabi, "Hz")}"' for level in _LEVELS),
        rates="\n".join(f"  [{', '.join(f'{rate:.4g}' for rate in row)}]," for row in rows),
        detuning=units.show(rabi / 100, "Hz"),
        **shared_parts(rabi, pi_pulses / (2 * rabi), hardware, profile, folder),
    )


def shared_parts(
    rabi: float, driven: float, hardware: Profile, profile: str, folder: Path, rate: float = 0
) -> dict[str, str]:
    """The text that every template holds, for a pulse that is `driven` for so many seconds.

    A `rate` takes the place of the profile's own.
    """
    ring_down = hardware.resonator.ring_down if hardware.resonator else 0
    return {
        "flag": FLAG,
        "header": _HEADER.format(flag=FLAG, rabi=units.show(rabi, "Hz")),
        "duration": units.show(driven + ring_down, "s", 2),
        "hardware": hardware_table(hardware, profile, folder, rate),
    }


def playable_rabi_frequency(hardware: Profile, wanted: float) -> float:
    """`wanted`, or less where a pi pulse would be too short for the instrument."""
    shortest = max(10 / (hardware.sample_rate or 1e9), 4 * hardware.min_pulse, 4 * hardware.min_gap)
    return float(f"{min(wanted, 1 / (2 * shortest)):.2g}")


def _reference(profile: str, folder: Path) -> str:
    """How a job in `folder` names the profile."""
    if (word := profile.strip().lower()) in profile_file.profiles():
        return word
    path = keys.relative_path(profile, Path(), "profile").resolve()
    is_same_drive = path.drive == folder.resolve().drive
    return Path(os.path.relpath(path, folder.resolve()) if is_same_drive else path).as_posix()


def stand_in_rate(hardware: Profile) -> float:
    """The profile's sample rate or, if it fixes none, one that it allows."""
    rate = min(1e9, hardware.rate_ranges[-1][1]) if hardware.rate_ranges else 1e9
    return hardware.sample_rate or (
        rate if hardware.allows_rate(rate) else hardware.rate_ranges[-1][1]
    )


def hardware_table(
    hardware: Profile, profile: str, folder: Path, chosen_rate: float, is_of_job: bool = True
) -> str:
    """The [hardware] table of a file in `folder`. An experiment has its own repetition time."""
    lines = [_HARDWARE, tomli_w.dumps({"profile": _reference(profile, folder)}).strip()]
    unfixed = f"# {FLAG}: the profile does not fix it"
    if hardware.sample_rate is None:
        rate = stand_in_rate(hardware)
        lines.append(f'sample_rate = "{units.show(rate, "S/s", 12)}"  {unfixed}')
    elif hardware.rate_ranges:
        rate_text = units.show(chosen_rate or hardware.sample_rate, "S/s", 12)
        line = f'sample_rate = "{rate_text}"  # it allows {hardware.show_rates()}'
        lines.append(line if chosen_rate else f"# {line}")
    if hardware.dac_bits is None:
        lines.append(f"dac_bits = 14  {unfixed}")
    lines += [f"# {key} =  # unknown, and unchecked until given" for key in hardware.unknown]
    amplifier = hardware.amplifier
    if is_of_job and (amplifier.max_duty or amplifier.repetition_time):
        period = units.show(amplifier.repetition_time or 1e-3, "s", 12)
        lines += ["", "[hardware.amplifier]"]
        lines.append(f'repetition_time = "{period}"  # {FLAG}: the amplifier\'s duty depends on it')
    if hardware.resonator is None:
        lines += ["", "# [hardware.resonator]", '# bandwidth = "100 MHz"  # full 3 dB width']
    return "\n".join(lines)
