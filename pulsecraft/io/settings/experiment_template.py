"""Commented files of the standard experiments, timed for a profile. They assume no noise."""

import math
from pathlib import Path
from typing import NamedTuple

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, suggest
from pulsecraft.hardware.profile import Profile
from pulsecraft.io.settings import esr_template, job_template, profile_file

_FASTEST_RATE = 2.5e9  # where the instrument can go slower, which keeps flat files small

_TEMPLATE = """\
# {about}
# Run it with: pulsecraft simulate FILE -o out, or pulsecraft compile FILE -o out
# It works as it stands, but each value marked {flag} is a stand-in for a figure of your own.
# A quantity is text with a unit, or a bare SI number. Hertz are cycles per second.
name = "{title}"
rabi_frequency = "{rabi}"  # {flag}: at full scale; a pi pulse lasts 1/(2 x this)

[experiment]
# A delay runs from the end of one pulse to the start of the next.
{sequence}
detection = "{window}"  # the length of the trigger, centred on "detect"
shots = 100  # for each point and step of the phase cycle
repetition_time = "{repetition}"  # {flag}: several times T1. The amplifier's duty depends on it

{pulses}

[delay]  # a time, or a sweep. Sweeps step together
{delays}

[robustness]
{spins}
amplitude = 0  # B1 is off by up to this fraction across the sample, such as 0.1

# No noise is assumed, so {without_noise}.
# [noise]  # give your sample's own; or file = "noise.toml", from pulsecraft fit-noise
{noise}

{hardware}
"""
_LINE = """\
detuning = "{width}"  # {flag}: the spins lie within plus or minus this; or give [low, high]
# lineshape = "line.csv"  # in place of detuning: a table of offset and intensity"""
_EXCITE = """\
[pulse.excite]
duration = "{quarter_turn}"
angle = "90 deg"  # sets the amplitude; or give amplitude, as a share of full scale
phase_cycle = ["0 deg", "180 deg"]  # with the receiver, cancels what this pulse did not excite
receiver = ["0 deg", "180 deg"]"""
_REFOCUS = """\
[pulse.refocus]
duration = "{half_turn}"
angle = "180 deg\""""
_OPTIMIZE = (
    "\n# optimize = true  # with a longer duration and no angle: shape it for the largest echo"
)
_HAHN = f"{_EXCITE}\n\n{_REFOCUS}{_OPTIMIZE}"
_LAG = 'lag = "{lag}"  # the echo comes this late: half the first pulse, and any resonator\'s delay'


class _Kind(NamedTuple):
    title: str
    about: str
    sequence: str
    pulses: str
    delays: str
    without_noise: str = "nothing relaxes"
    noise: str = '# t2 = "2 us"'
    spins: str = _LINE


EXPERIMENTS = {
    "hahn-decay": _Kind(
        "Hahn echo decay",
        "The echo of two pulses against their spacing, which measures T2.",
        'sequence = ["excite", "tau", "refocus", "tau + lag", "detect"]',
        _HAHN,
        f'tau = {{{{ start = "{{tau}}", step = "{{step}}", points = 32 }}}}\n{_LAG}',
        "the echo does not decay until you give a T2",
    ),
    "rabi-nutation": _Kind(
        "Rabi nutation",
        "An echo reads Mz after a pulse of growing length, which measures the Rabi frequency.",
        'sequence = ["nutate", "wait", "excite", "tau", "refocus", "tau + lag", "detect"]',
        "[pulse.nutate]  # its amplitude, phase or frequency can be swept in the same way\n"
        'duration = {{ start = "{shortest}", step = "{nudge}", points = 40 }}\n'
        f"amplitude = 1\n\n{_HAHN}",
        'wait = "{long}"  # unlike tau, so that no other echo meets this one\n'
        f'tau = "{{tau}}"\n{_LAG}',
    ),
    "inversion-recovery": _Kind(
        "Inversion recovery",
        "An echo reads Mz at a growing time after an inversion, which measures T1.",
        'sequence = ["invert", "wait", "excite", "tau", "refocus", "tau + lag", "detect"]',
        f'[pulse.invert]\nduration = "{{half_turn}}"\nangle = "180 deg"\n\n{_HAHN}',
        'wait = {{ start = "{long}", step = "{tau}", points = 24 }}  # {flag}: out to several T1\n'
        f'tau = "{{tau}}"\n{_LAG}',
        "nothing recovers until you give a T1",
        '# t1 = "3 us"\n# t2 = "2 us"',
    ),
    "cpmg": _Kind(
        "CPMG",
        "The last echo of a Carr-Purcell-Meiboom-Gill train, against the pulses' spacing.",
        "sequence = [  # the spacing makes up for the first pulse's length\n"
        '  "excite", "tau",\n'
        '  {{ repeat = 7, sequence = ["refocus", "2 * tau + {quarter_turn}"] }},\n'
        '  "refocus", "tau + lag", "detect",\n]',
        f'{_EXCITE}\n\n{_REFOCUS}\nphase = "90 deg"  # along the spins, so its errors cancel',
        f'tau = {{{{ start = "{{tau}}", step = "{{step}}", points = 16 }}}}\n{_LAG}',
        "the echo does not decay",
    ),
    "xy8": _Kind(
        "XY8",
        "XY8 decoupling against the pulses' spacing. It senses noise at 1/(2 x the spacing).",
        "sequence = [\n"
        '  "excite",\n'
        "  {{ repeat = 2, sequence = [\n"
        '    "tau", "x", "2 * tau", "y", "2 * tau", "x", "2 * tau", "y", "2 * tau",\n'
        '    "y", "2 * tau", "x", "2 * tau", "y", "2 * tau", "x", "tau",\n'
        "  ] }},\n"
        '  "detect",\n]',
        f"{_EXCITE}\n\n"
        '[pulse.x]  # in place of these keys, design = "out" plays a designed pi pulse\n'
        'duration = "{half_turn}"\nangle = "180 deg"\n\n'
        '[pulse.y]\nduration = "{half_turn}"\nangle = "180 deg"\nphase = "90 deg"',
        'tau = {{ start = "{brief}", step = "{nudge}", points = 16 }}',
        "the signal does not decay",
        spins='detuning = "{narrow}"  # {flag}: the offset lies within plus or minus this\n'
        '# lines = ["-2.16 MHz", 0, "2.16 MHz"]  # hyperfine lines, here of 14N in an NV centre',
    ),
    "deer": _Kind(
        "Four-pulse DEER",
        "A refocused echo, with a pump pulse that moves through the first echo.\n"
        "# One spin is simulated: it shows the timing and the cycle, but no dipolar oscillation.",
        "sequence = [\n"
        '  "excite", "tau1", "first", "t", "pump",\n'
        '  "tau1 + tau2 - t - {half_turn}", "second", "tau2 - {early}", "detect",\n]',
        "[pulse.excite]  # the observer pulses are offset from the carrier\n"
        'duration = "{half_turn}"\nangle = "90 deg"\nfrequency = "-{observer}"  # {flag}\n\n'
        "[pulse.first]  # with the pump's cycle, 16 steps that remove crossing echoes\n"
        'duration = "{whole_turn}"\nangle = "180 deg"\nfrequency = "-{observer}"  # {flag}\n'
        'phase_cycle = ["0 deg", "90 deg", "180 deg", "270 deg"]\n'
        'receiver = ["0 deg", "180 deg", "0 deg", "180 deg"]\n\n'
        "[pulse.pump]  # at the carrier. The delay after it subtracts its duration\n"
        'duration = "{half_turn}"\nangle = "180 deg"\n'
        'phase_cycle = ["0 deg", "90 deg", "180 deg", "270 deg"]\n\n'
        '[pulse.second]\nduration = "{whole_turn}"\nangle = "180 deg"\n'
        'frequency = "-{observer}"  # {flag}',
        'tau1 = "{tau}"\ntau2 = "{long}"  # {flag}: longer than the dipolar period that you seek\n'
        't = {{ start = "{brief}", step = "{half_turn}", points = 20 }}  # the pump\'s place',
        spins='detuning = ["-{line_low}", "{line_high}"]  # {flag}: the whole line\n'
        '# lineshape = "line.csv"  # in place of detuning: a table of offset and intensity',
    ),
}


def experiment_template(experiment: str, profile: str, folder: Path) -> str:
    """One of `EXPERIMENTS` on a profile, to be saved in `folder`."""
    if (name := experiment.strip().lower()) not in EXPERIMENTS:
        cause = f"{experiment!r:.80} is unknown; {suggest(name, EXPERIMENTS)}"
        raise InputError(cause, "experiment")
    hardware = profile_file.profile(profile)
    slowest = min((high for _, high in hardware.rate_ranges), default=0)
    slower = esr_template.slower_rate(hardware, _FASTEST_RATE) or esr_template.slower_rate(
        hardware, slowest
    )
    words = _quantities(hardware, slower or job_template.stand_in_rate(hardware)) | {
        "flag": job_template.FLAG
    }
    parts = {key: text.format(**words) for key, text in EXPERIMENTS[name]._asdict().items()}
    table = job_template.hardware_table(hardware, profile, folder, slower, is_of_job=False)
    return _TEMPLATE.format(hardware=table, **parts, **words)


def _quantities(hardware: Profile, rate: float) -> dict[str, str]:
    """Every time is a whole number of samples, and most are multiples of the 90° pulse."""
    resonator = hardware.resonator
    fastest = job_template.playable_rabi_frequency(hardware, esr_template.fastest_drive(hardware))
    turn = math.ceil(rate / (4 * fastest) - 1e-6)
    rabi = math.ceil(rate / (4 * turn) - 1e-6)  # never lower, or 90° would take over full scale
    ring_down, nudge = resonator.ring_down * rate if resonator else 0, math.ceil(turn / 5)
    ringing, half = round(ring_down / 4), turn // 2  # τ on the way in, and τ on the way out
    dead = ring_down + (hardware.amplifier.gate_tail + hardware.min_gap) * rate
    brief = turn * max(15, math.ceil(dead / turn) + 8)
    samples = {"quarter_turn": turn, "half_turn": 2 * turn, "whole_turn": 4 * turn}
    samples |= {"window": 4 * turn, "step": 5 * turn, "nudge": nudge}
    samples |= {"shortest": max(nudge, math.ceil(hardware.min_pulse * rate - 1e-6))}
    samples |= {"brief": brief, "tau": 2 * brief, "long": 7 * brief}
    samples |= {
        "lag": half + ringing,
        "early": max(round(4 / math.pi * turn - ringing / 2), 0),
    }
    hertz = {"width": 0.5, "narrow": 0.004, "observer": 2, "line_low": 3, "line_high": 1}
    repetition = hardware.amplifier.repetition_time or max(1e-3, 200 * brief / rate)
    return (
        {key: units.show(count / rate, "s", 12) for key, count in samples.items()}
        | {key: units.show(share * rabi, "Hz", 3) for key, share in hertz.items()}
        | {"rabi": units.show(rabi, "Hz", 12), "repetition": units.show(repetition, "s", 12)}
    )
