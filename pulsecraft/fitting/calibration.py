"""Scaling noise of a given spectrum so that it has a measured T2."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError
from pulsecraft.fitting.cpmg import cpmg_coherence, gaussian_exponent
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.noise.models import gaussian_walk
from pulsecraft.noise.origin import MeasuredT2
from pulsecraft.sequence.elements import Delay, Pulse, Sequence

# Past this many times the rms that Gaussian noise needs, a T2 tells how rare the jumps are, and no
# longer how large. Every error in weak noise is then over four times Gaussian noise's.
MOST_STRAIN = 2.0
MOST_STATES = 16  # of a model that stands in for Gaussian noise; more make a design too slow
_WEAKEST, _STRONGEST = 1e-4, 1e7  # rms × T2
_LARGEST_MISS = 0.05  # an effective T2 moves in steps, as the count of cycles in its line does


class Calibrated(NamedTuple):
    """Noise scaled to a T2. `strain` is its rms over that of Gaussian noise with that T2."""

    noise: Fluctuator
    strain: float
    is_reached: bool

    @property
    def is_sound(self) -> bool:
        return self.is_reached and self.strain <= MOST_STRAIN


def calibrated(
    shape: Fluctuator, measured: MeasuredT2, may_add_states: bool = True, quick: bool = False
) -> Calibrated | None:
    """The weakest noise with the spectrum of `shape` and the `measured` T2, if there is any.

    An echo loses no more than the share of spins whose level jumped, however strong the noise. If
    that is too few, the same spectrum is made of more and smaller jumps. `quick` finds the rms to
    five digits only.
    """
    unit = shape.scaled(1 / shape.rms).with_t1(measured.t1)
    excess, gaussian = _excess_coherence(measured), _gaussian_rms(unit, measured)

    def scaled(model: Fluctuator, least: float, most: float) -> Calibrated | None:
        try:
            rms = _smallest_root(lambda size: excess(model.scaled(size)), least, most, quick)
        except InputError:  # so strong that it spoils the pulses, and one cycle leaves nothing
            return None
        if rms is None:
            return None
        noise = model.scaled(rms)
        return Calibrated(noise, rms / gaussian, abs(excess(noise)) < _LARGEST_MISS)

    weakest = gaussian / 4 if quick else _WEAKEST / measured.t2
    if (found := scaled(unit, weakest, _STRONGEST / measured.t2)) or not may_add_states:
        return found
    for model in _nearer_gaussian(unit, measured):
        found = scaled(model, gaussian / 4, MOST_STRAIN * gaussian)
        if found and found.is_sound:
            return found
    return None


def carr_purcell_cycle(measured: MeasuredT2) -> Sequence:
    assert measured.rabi_frequency and measured.duty_cycle
    pulse = Pulse(0.5 / measured.rabi_frequency)
    wait = Delay(pulse.duration * (1 / measured.duty_cycle - 1) / 2)
    return Sequence([wait, pulse, wait]) * 2


def pulse_count(measured: MeasuredT2) -> int:
    """How many pi pulses the sequence plays within the T2."""
    if measured.sequence == "carr-purcell":
        return round(2 * measured.t2 / carr_purcell_cycle(measured).duration)
    return int(measured.sequence == "echo")


def _excess_coherence(measured: MeasuredT2) -> Callable[[Fluctuator], float]:
    """A function that is positive for noise too weak to give the T2, and negative beyond."""
    if measured.sequence != "carr-purcell":
        where = [measured.t2], [pulse_count(measured)]
        return lambda noise: cpmg_coherence(noise, *where)[0] - 1 / math.e

    from pulsecraft.fitting.t2 import effective_t2  # only this sequence needs the kernel

    cycle, rabi = carr_purcell_cycle(measured), measured.rabi_frequency
    return lambda noise: 1 - measured.t2 / effective_t2(cycle, noise, rabi_frequency=rabi)


def _smallest_root(
    excess: Callable[[float], float], least: float, most: float, quick: bool
) -> float | None:
    """The least rms at which `excess` is zero. Stronger noise can revive the signal."""
    previous, rms = 0.0, least
    while rms < most and (left := excess(rms)) > 0:
        previous, rms = rms, rms * (2 if left > 0.6 else 1.1)
    if rms >= most or (not previous and excess(0) <= 0):
        return None
    return float(brentq(excess, previous, rms, xtol=(1e-5 if quick else 1e-10) * rms))


def _dephasing(unit: Fluctuator, measured: MeasuredT2) -> Array:
    """What each Lorentzian would add to -log(coherence) at the T2, if it were Gaussian."""
    (decay, variance), pulses = unit.lorentzians, pulse_count(measured)
    # Slower terms are lost to rounding in the closed form. An echo sees them in proportion to
    # their rate, and Ramsey as static.
    rates = np.maximum(decay, 1e-3 * max(pulses, 1) / measured.t2)
    exponent = gaussian_exponent(rates, np.array([measured.t2]), np.array([pulses]))[0]
    return exponent * variance * (decay / rates if pulses else 1)


def _gaussian_rms(unit: Fluctuator, measured: MeasuredT2) -> float:
    """The rms at which Gaussian noise with the spectrum of `unit` has the T2, for ideal pulses."""
    left_by_t1 = 1 - measured.t2 / (2 * measured.t1) if measured.t1 else 1
    return math.sqrt(left_by_t1 / _dephasing(unit, measured).sum())


def _nearer_gaussian(unit: Fluctuator, measured: MeasuredT2) -> Iterator[Fluctuator]:
    """Models with exactly the spectrum of `unit`, in which the level jumps more often.

    The term that dephases most becomes a source of its own: a walk over ever more levels.
    """
    decay, variance = unit.lorentzians
    is_main = np.arange(len(decay)) == _dephasing(unit, measured).argmax()
    rest = Fluctuator.from_lorentzians(decay[~is_main], variance[~is_main]).with_t1(unit.t1)
    for steps in (2, 3, 4, 6, 8, 12, 16):
        if unit.states < steps * rest.states <= MOST_STATES:
            yield rest + gaussian_walk(steps, decay[is_main][0], math.sqrt(variance[is_main][0]))
