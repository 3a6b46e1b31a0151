"""Power-law noise, scaled by its rms or by a measured T2."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, log, suggest
from pulsecraft.base.units import Quantity
from pulsecraft.fitting.calibration import (
    MOST_STRAIN,
    Calibrated,
    calibrated,
    carr_purcell_cycle,
    pulse_count,
)
from pulsecraft.fitting.spectrum_fit import GOOD_MISS, SpectrumFit, fit_spectrum
from pulsecraft.noise.fluctuator import Fluctuator, with_origin
from pulsecraft.noise.origin import MeasuredT2, Origin, PowerLaw
from pulsecraft.noise.spectrum import as_band

Band = tuple[float, float]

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
        The fitted fluctuator, which remembers these arguments for the report. If the fewest states
        jump too rarely to give `t2`, and `states` is not given, it has up to 16 with the same
        spectrum. If those do too, the error names a band that gives it.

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
    limits = as_band(band)
    if (rms is None) == (t2 is None):
        raise InputError("give either `rms`, or `t2` with the `sequence` that measured it")
    fit = fit_power_law(alpha, limits, states)
    if fit.max_relative_miss > GOOD_MISS:
        miss = f"{fit.max_relative_miss:.0%}"
        log.warning("%d states miss this power law by up to %s", fit.noise.states, miss)
    unit = fit.noise.scaled(1 / fit.noise.rms).with_t1(t1)
    if t2 is None:
        if sequence is not None or duty_cycle is not None:
            field = "duty_cycle" if sequence is None else "sequence"
            raise InputError("goes with `t2`, not with `rms`", field)
        size, measured = units.non_negative(rms, "frequency", "rms"), None
        noise = unit.scaled(size)
    else:
        measured = _measured(t2, sequence, duty_cycle, rabi_frequency, unit.t1)
        found = calibrated(fit.noise, measured, may_add_states=states is None)
        if not (found and found.is_sound):
            fault = f"{_fault(found)}. {_advice(alpha, limits, measured, states)}"
            if not found:
                raise InputError(fault, "t2")
            log.warning("noise.t2: %s", fault)
        noise, size = found.noise, found.noise.rms
    law = PowerLaw(exponent=alpha, band=limits, rms=size, measured=measured)
    return with_origin(noise, Origin(power_law=law))


def fit_power_law(exponent: float, band: Band, states: int | None = None) -> SpectrumFit:
    """The fit to 1/f^`exponent`, of any strength."""
    return fit_spectrum(
        lambda frequency: (band[0] / frequency) ** exponent, band, states=states, peaks=0
    )


def _measured(
    t2: Quantity,
    sequence: str | None,
    duty_cycle: Quantity | None,
    rabi_frequency: Quantity | None,
    t1: float | None,
) -> MeasuredT2:
    time = units.positive(t2, "time", "t2")
    if t1 and time >= 2 * t1:
        raise InputError(f"must be less than twice t1; got {t2!r}", "t2")
    if sequence is None:
        raise InputError(f"is required with `t2`; {suggest('', _SEQUENCES)}", "sequence")
    name = re.sub(r"[\s_–]+", "-", str(sequence).strip().lower())
    if (name := _SYNONYMS.get(name, name)) not in _SEQUENCES:
        raise InputError(f"{sequence!r} is unknown; {suggest(name, _SEQUENCES)}", "sequence")
    fields: dict[str, Any] = {"t2": time, "sequence": name, "t1": t1}
    if name != "carr-purcell":
        if duty_cycle is not None:
            raise InputError("goes only with the sequence 'carr-purcell'", "duty_cycle")
        return MeasuredT2(**fields)
    if duty_cycle is not None and units.positive(duty_cycle, "fraction", "duty_cycle") > 1:
        raise InputError(f"must be at most 1, or 100 %; got {duty_cycle!r}", "duty_cycle")
    fields |= {"duty_cycle": duty_cycle, "rabi_frequency": rabi_frequency}
    measured = MeasuredT2(**fields)
    if time < (cycle := carr_purcell_cycle(measured).duration):
        raise InputError(f"is shorter than one cycle, {units.show(cycle, 's')}", "t2")
    return measured


def _fault(found: Calibrated | None) -> str:
    if not found:
        return (
            "no noise in this band gives it as a fluctuator of few states: its jumps are too rare"
        )
    rms = units.show(found.noise.rms, "Hz", 3)
    if found.strain <= MOST_STRAIN:
        return f"no strength gives quite this T2, which leaps past it at an rms of {rms}"
    return (
        f"it takes an rms of {rms}, {found.strain:,.1f} times what Gaussian noise with this "
        "spectrum would need, as the level jumps so rarely; errors may be far overstated"
    )


def _advice(exponent: float, band: Band, measured: MeasuredT2, states: int | None) -> str:
    """A band that has just been found to give the T2, exactly as it is printed."""
    for edges in _other_bands(band, measured):
        low, high = (units.show(edge, "Hz") for edge in edges)
        shape = fit_power_law(exponent, as_band((low, high)), states).noise
        found = calibrated(shape, measured, may_add_states=states is None)
        if found and found.is_sound:
            rms = units.show(found.noise.rms, "Hz", 3)
            return f'With band = ["{low}", "{high}"], an rms of {rms} gives it'
    return "No other band was found to give it; give `rms`, or fit the decay with fit-noise"


def _other_bands(band: Band, measured: MeasuredT2) -> Iterator[Band]:
    """Bands whose lower edge rises by decades, which makes the slowest jumps more frequent."""
    low, high = band
    # Jumps are frequent enough once the edge is far above the frequency that the sequence probes,
    # so an edge that is already there is not at fault, and the search starts afresh.
    enough = 1e3 * max(pulse_count(measured), 1) / measured.t2
    if low > enough:
        low, high = 0.0, 0.0
    first = math.floor(math.log10(max(low, 1e-3 / measured.t2)) + 1e-9) + 1
    for power in range(first, math.ceil(math.log10(enough)) + 2):
        yield 10.0**power, max(high, 10.0 ** (power + 1))
