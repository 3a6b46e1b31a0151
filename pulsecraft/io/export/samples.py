"""What a waveform becomes in an instrument's file: its codes, padding, marker and error."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.errors import log
from pulsecraft.hardware import sampling
from pulsecraft.hardware.blanking import blanking_marker
from pulsecraft.hardware.profile import Profile
from pulsecraft.io.export import formats
from pulsecraft.io.export.formats._format import Stored
from pulsecraft.job import Job
from pulsecraft.scoring.result import Score, unchecked_limits
from pulsecraft.sequence.waveform import Waveform, from_held, held_of


@dataclass(frozen=True)
class Export:
    """What `export` wrote.

    Args:
        files: The paths written. Some formats have two.
        format: The name of their format.
        waveform: What the instrument will play, padding included.
        changed: Whether rounding to the bits of the file or the DAC moved any sample.
        conjugate: Whether Q is negated in the files.
        marker: Whether they hold the amplifier's blanking marker.
        score: The errors of `waveform`, or None if there was no job to score it under.
        instructions: What full scale means in the files, and then what to set on the instrument.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X")
        >>> pulse = pc.Sequence([pc.Pulse("50 ns"), pc.Delay("250 ns")])
        >>> result = pc.export(pulse, "pulse.csv", job=job)
        >>> result.format, len(result.waveform), result.changed
        ('csv', 300, False)
    """

    files: tuple[Path, ...]
    format: str
    waveform: Waveform
    changed: bool
    conjugate: bool
    marker: bool
    score: Score | None = None
    instructions: tuple[str, ...] = ()


def played_bits(hardware: Profile, name: str) -> int | None:
    """The bits that reach the DAC through a format."""
    format = formats.get(name)
    in_file = format.bits and format.bits - format.marker_bits * hardware.writes_marker
    return min(filter(None, (in_file, hardware.available_bits)), default=hardware.dac_bits)


def rounded_and_padded(waveform: Waveform, hardware: Profile, name: str) -> Export:
    given = rounded = held_of(waveform)
    if bits := played_bits(hardware, name):
        for each in sorted({min(bits, hardware.dac_bits or bits), bits}):
            rounded = sampling.on_codes(rounded, 2 ** (each - 1) - 1)
    if changed := not np.array_equal(rounded.values, given.values):
        placing = waveform.sample_rate, waveform.window, waveform.intermediate_frequency
        waveform = from_held(rounded, *placing)
    del given, rounded  # a long waveform leaves room for few copies
    step = math.lcm(hardware.length_step, formats.get(name).length_step(waveform.sample_rate))
    stepped = hardware.model_copy(update={"length_step": step})
    padded = sampling.pad(waveform, stepped, end_at_zero=True)
    is_marked = hardware.writes_marker and formats.get(name).has_marker
    return Export((), name, padded, changed, hardware.conjugate, is_marked)


def as_stored(result: Export, hardware: Profile) -> Stored:
    samples, rate = result.waveform.samples, result.waveform.sample_rate
    marker = blanking_marker(samples, hardware.at_rate(rate)) if result.marker else None
    samples = samples.conj() if result.conjugate else samples
    return Stored(samples, rate, marker, result.conjugate, played_bits(hardware, result.format))


def rescored(result: Export, job: Job, hardware: Profile) -> Score:
    from pulsecraft.scoring.check import check

    def at(bits: int | None) -> Score:
        instrument = hardware.model_copy(update={"dac_bits": bits})
        return check(result.waveform, job.model_copy(update={"hardware": instrument}))

    bits = played_bits(hardware, result.format) or job.hardware.dac_bits
    score = at(bits)
    coarsest = min(filter(None, (bits, hardware.dac_bits, job.hardware.dac_bits)))
    if score.violations and coarsest != bits:
        # On finer codes, the rounding of a modulated pulse would pass for many small pulses.
        return replace(score, violations=at(coarsest).violations)
    return score


def instructions(stored: Stored, name: str, path: Path, job: Job | None) -> tuple[str, ...]:
    """What full scale means, and then what to set on the instrument. `path` is the first file."""
    assert stored.rate
    format = formats.get(name)
    rabi = "the Rabi frequency that the pulse was made for"
    if job:
        rabi = f"the job's Rabi frequency, {units.show(job.rabi_frequency, 'Hz', 8)}"
    lines = [
        f"full scale, {format.full_scale} in the file, must drive the spin at {rabi}: do not let "
        "the instrument normalise the file"
    ]
    if not format.has_rate:
        lines.append(
            f"the file holds no rate: it must play at {units.show(stored.rate, 'S/s', 12)}"
        )
    return (*lines, *format.advice(stored, path))


def give_notices(result: Export, given_length: int, hardware: Profile) -> None:
    name = result.format
    if added := len(result.waveform) - given_length:
        log.warning(
            "the %s file has %d more zero(s) outside the window, so that it ends at zero and fits "
            "the instrument; the spin dephases during them",
            *(name, added),
        )
    if result.changed:
        error = f": the worst error is now {result.score.worst_error:.4e}" if result.score else ""
        log.warning("the %s file's samples are rounded to %d bits%s",
                    name, played_bits(hardware, name), error)  # fmt: skip
    if hardware.writes_marker and not result.marker:
        log.warning("the format %s carries no marker: gate the amplifier by other means", name)
    if keys := ", ".join(unchecked_limits(hardware)):
        log.warning("not checked, as the profile %s has no figure for: %s", hardware.name, keys)
