"""Pulses that do not last whole samples: what rounding does to them, and how to avoid it."""

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.arrays import Array, Counts, Samples
from pulsecraft.base.errors import log
from pulsecraft.hardware import sampling
from pulsecraft.hardware.amplifier import Amplifier
from pulsecraft.hardware.instrument import GRID_TOLERANCE, Instrument
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.waveform import Waveform, refuse_too_many_samples


def sample_to_nearest(sequence: Sequence, instrument: Instrument) -> Waveform:
    """`sampling.sample`, with one notice for all the pulses whose area it changes."""
    drives, wanted = sampling.drives_and_lengths(sequence, instrument)
    lengths = sampling.nearest_lengths(wanted)
    waveform = sampling.held(drives, lengths, instrument)
    changed = np.flatnonzero((drives != 0) & (np.abs(lengths - wanted) > GRID_TOLERANCE))
    if len(changed):
        changes = lengths[changed] / wanted[changed] - 1
        worst = np.abs(changes).argmax()
        index, dropped = changed[worst], np.count_nonzero(lengths[changed] == 0)
        before, after = (units.show(n[index] / instrument.rate, "s", 7) for n in (wanted, lengths))
        text = f"element {index} from {before} to {after}, and its angle by "
        text += f"{100 * changes[worst]:+.3g}%"
        if len(changed) > 1:
            text = f"{len(changed):,} pulses, {dropped:,} of them to nothing; at worst, {text}"
        elif dropped:
            text += ", so the pulse is dropped"
        log.warning(
            "rounding to the sample grid changes %s. Profile.sample(..., keep_angle=True) keeps "
            "each pulse's angle",
            text,
        )
    return waveform


def sample_keeping_angles(sequence: Sequence, instrument: Instrument) -> Waveform:
    """`sequence` with each pulse lengthened to whole samples, and weakened to keep its area."""
    drives, wanted = sampling.drives_and_lengths(sequence, instrument)
    pulses = np.flatnonzero((drives != 0) & (wanted > 0))
    total = int(sampling.nearest_lengths(wanted).sum())
    if not len(pulses):
        return sampling.held(np.zeros(1, complex), np.array([total]), instrument)
    lengths = np.maximum(np.ceil(wanted[pulses] - GRID_TOLERANCE), 1).astype(np.int64)
    needed = int(lengths.sum())
    refuse_too_many_samples(needed, "sequence")
    if needed > total:
        log.warning(
            "keeping the pulses' angles lengthens the sequence from %s to %s, as its delays are "
            "too short to make room",
            *(units.show(time, "s", 7) for time in (sequence.duration, needed / instrument.rate)),
        )
    weakened = drives[pulses]
    is_longer = lengths - wanted[pulses] > GRID_TOLERANCE
    shares = (wanted[pulses] / lengths)[is_longer]
    weakened[is_longer] = _drives_for(weakened[is_longer], shares, instrument.amplifier)
    gaps = _gaps(wanted, pulses, lengths, spare=max(total - needed, 0))
    before_each = np.arange(len(pulses))
    return sampling.held(
        np.insert(np.append(weakened, 0), before_each, 0),
        np.insert(np.append(lengths, gaps[-1]), before_each, gaps[:-1]),
        instrument,
    )


def _gaps(wanted: Array, pulses: Counts, lengths: Counts, spare: int) -> Counts:
    """Share `spare` samples before, between and after the pulses, moving their centres least.

    Pulses that touch stay together, and are centred as one.
    """
    delays = wanted.copy()
    delays[pulses] = 0
    delay_before = np.cumsum(delays, dtype=np.longdouble)[pulses].astype(float)
    firsts = np.flatnonzero(np.diff(delay_before, prepend=-1) > 0)
    growth = np.add.reduceat(lengths - wanted[pulses], firsts)
    ideal = delay_before[firsts] - np.cumsum(growth) + growth / 2
    placed = np.clip(np.maximum.accumulate(np.floor(ideal + 0.5 + GRID_TOLERANCE)), 0, spare)
    zeros_before = np.repeat(placed, np.diff(firsts, append=len(pulses)))
    return np.diff(zeros_before, prepend=0, append=spare).astype(np.int64)


def _drives_for(drives: Samples, shares: Array, amplifier: Amplifier) -> Samples:
    """The drives whose fields are `shares` of those of `drives`, after the amplifier."""
    if amplifier.model == "linear":
        return drives * shares
    fields = amplifier.amplify(drives) * shares
    low, high = np.zeros(len(drives)), np.ones(len(drives))
    for _ in range(50):  # bisection, to the precision of a float
        middle = (low + high) / 2
        is_weak = np.abs(amplifier.amplify(drives * middle)) < np.abs(fields)
        low, high = np.where(is_weak, middle, low), np.where(is_weak, high, middle)
    return drives * high * np.exp(1j * np.angle(fields / amplifier.amplify(drives * high)))
