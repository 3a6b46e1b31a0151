"""Power-law noise, scaled by its rms or by a measured T2."""

import math
import re
from collections.abc import Callable, Iterable

from scipy.optimize import brentq

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, log, suggest
from pulsecraft.base.units import Quantity
from pulsecraft.fitting.cpmg import cpmg_coherence
from pulsecraft.fitting.spectrum_fit import GOOD_MISS, fit_spectrum
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.noise.spectrum import as_band
from pulsecraft.sequence.elements import Delay, Pulse, Sequence

_SEQUENCES = ("ramsey", "echo", "carr-purcell")
_SYNONYMS = dict.fromkeys(("hahn", "hahn-echo", "spin-echo"), "echo") | {"cp": "carr-purcell"}


def power_law_noise(
    exponent: float,
    band: Iterable[Quantity],
    *,
    rms: Quantity | None = None,
    t2: Quantity | None = None,
    sequence: str | None = None,
    duty_cycle: Quantity | None = None,
    rabi_frequency: Quantity | None = None,
    states: int | None = None,
    t1: Quantity | None = None,
) -> Fluctuator:
    """Noise whose spectrum follows 1/f^`exponent` over a band, with a given rms or T2.

    Args:
        exponent: From 0 to 2.
        band: The lowest and highest frequency at which the law holds, in Hz.
        rms: The standard deviation of the qubit's frequency in Hz, tails outside the band
            included. Give this or `t2`.
        t2: The measured T2 in seconds. It includes the decay due to `t1`.
        sequence: What measured `t2`. Under `"ramsey"` or `"echo"` it is the time to fall to 1/e.
            Under `"carr-purcell"` it is the `effective_t2`.
        duty_cycle: For `"carr-purcell"`, the share of the time that its pulses take.
        rabi_frequency: For `"carr-purcell"`, that of its pi pulses, in Hz.
        states: The count of states. By default, the fewest that follow the law within 5%.
        t1: The relaxation time in seconds, if any.

    Returns:
        The fitted fluctuator.

    Examples:
        >>> pc.power_law_noise(1, ("40 kHz", "4 MHz"), rms="10 kHz")
        Fluctuator(4 states, rms=10 kHz)
        >>> noise = pc.power_law_noise(1, ("40 kHz", "4 MHz"), t2="100 us", sequence="ramsey")
        >>> round(float(pc.coherence(pc.Sequence([pc.Delay("100 us")]), noise)), 3)
        0.368
    """
    alpha = units.parse(exponent, "number", "exponent")
    if not 0 <= alpha <= 2:
        raise InputError(f"must be from 0 to 2, as in 1/f^exponent; got {exponent!r}", "exponent")
    low, high = as_band(band)
    if (rms is None) == (t2 is None):
        raise InputError("give either `rms`, or `t2` with the `sequence` that measured it")
    fit = fit_spectrum(lambda frequency: (low / frequency) ** alpha, (low, high), states=states)
    if fit.max_relative_miss > GOOD_MISS:
        miss = f"{fit.max_relative_miss:.0%}"
        log.warning("%d states miss this power law by up to %s", fit.noise.states, miss)
    unit = fit.noise.scaled(1 / fit.noise.rms).with_t1(t1)
    if t2 is None:
        if sequence is not None or duty_cycle is not None:
            field = "duty_cycle" if sequence is None else "sequence"
            raise InputError("goes with `t2`, not with `rms`", field)
        return unit.scaled(units.non_negative(rms, "frequency", "rms"))
    time = units.positive(t2, "time", "t2")
    if unit.t1 and time >= 2 * unit.t1:
        raise InputError(f"must be less than twice t1; got {t2!r}", "t2")
    excess = _excess_coherence(time, sequence, duty_cycle, rabi_frequency)
    return unit.scaled(_smallest_root(lambda size: excess(unit.scaled(size)), time))


def _excess_coherence(
    t2: float, sequence: str | None, duty_cycle: Quantity | None, rabi_frequency: Quantity | None
) -> Callable[[Fluctuator], float]:
    """A function that is positive for noise too weak to give `t2`, and negative beyond."""
    if sequence is None:
        raise InputError(f"is required with `t2`; {suggest('', _SEQUENCES)}", "sequence")
    name = re.sub(r"[\s_–]+", "-", str(sequence).strip().lower())
    if (name := _SYNONYMS.get(name, name)) not in _SEQUENCES:
        raise InputError(f"{sequence!r} is unknown; {suggest(name, _SEQUENCES)}", "sequence")
    if name != "carr-purcell":
        if duty_cycle is not None:
            raise InputError("goes only with the sequence 'carr-purcell'", "duty_cycle")
        return lambda noise: cpmg_coherence(noise, [t2], [int(name == "echo")])[0] - 1 / math.e

    from pulsecraft.fitting.t2 import effective_t2  # only this sequence needs the kernel

    for field, value in (("duty_cycle", duty_cycle), ("rabi_frequency", rabi_frequency)):
        if value is None:
            raise InputError("is required for the sequence 'carr-purcell'", field)
    duty = units.positive(duty_cycle, "fraction", "duty_cycle")
    if duty > 1:
        raise InputError(f"must be at most 1, or 100 %; got {duty_cycle!r}", "duty_cycle")
    pulse = Pulse(0.5 / units.positive(rabi_frequency, "frequency", "rabi_frequency"))
    wait = Delay(pulse.duration * (1 / duty - 1) / 2)
    cycle = Sequence([wait, pulse, wait]) * 2
    if t2 < cycle.duration:
        raise InputError(f"is shorter than one cycle, {units.show(cycle.duration, 's')}", "t2")
    return lambda noise: 1 - t2 / effective_t2(cycle, noise, rabi_frequency=rabi_frequency)


def _smallest_root(excess: Callable[[float], float], t2: float) -> float:
    """The least rms at which `excess` is zero. Stronger noise can revive the signal."""
    rms = 1e-4 / t2
    while rms < 1e7 / t2 and (left := excess(rms)) > 0:
        previous, rms = rms, rms * (2 if left > 0.6 else 1.1)
    if not 1e-4 / t2 < rms < 1e7 / t2:
        raise InputError(
            "no noise in this band gives it: its jumps are too rare. Widen the band upward", "t2"
        )
    return float(brentq(excess, previous, rms, xtol=1e-10 * rms))
