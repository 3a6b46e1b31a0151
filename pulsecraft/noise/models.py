"""Named noise models. Add two with ``+`` for the sum of independent sources."""

from statistics import NormalDist

import numpy as np

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, located
from pulsecraft.base.record import whole_number
from pulsecraft.base.sizes import MAX_NOISE_STATES
from pulsecraft.base.units import Quantity
from pulsecraft.noise.fluctuator import Fluctuator
from pulsecraft.noise.peak import Peak

# Young, Gorman and Whaley, "Fighting dephasing noise with robust optimal control".
_PAPER_LEVELS = np.array([-0.875, 1.36, -1.36, 0.875])
_PAPER_RATES = np.array(
    [
        [0, 7.64, 0.0322, 0.0123],
        [7.64, 0, 0.694, 0.0694],
        [0.0322, 0.694, 0, 0.00437],
        [0.0123, 0.0694, 0.00437, 0],
    ]
)


def telegraph_noise(amplitude: Quantity, rate: Quantity) -> Fluctuator:
    """Random telegraph noise, from one two-level fluctuator.

    Args:
        amplitude: The qubit's frequency jumps between plus and minus this, in Hz.
        rate: How often it leaves each level, per second. The correlation decays at twice this.

    Returns:
        A fluctuator with two states.

    Examples:
        >>> pc.telegraph_noise("20 kHz", rate=1e5)
        Fluctuator(2 states, rms=20 kHz)
    """
    level = units.non_negative(amplitude, "frequency", "amplitude")
    jumps = units.non_negative(rate, "rate", "rate")
    return Fluctuator([level, -level], [[0, jumps], [jumps, 0]])


def relaxation_noise(*, t1: Quantity | None = None, t2: Quantity | None = None) -> Fluctuator:
    """Plain exponential decay, as in the Bloch equations. No pulse refocuses it.

    Args:
        t1: The time of relaxation toward +z, in seconds. By default there is none.
        t2: The time in which x and y fall to 1/e, in seconds. It includes T1's share, so it is at
            most 2 T1, which is the default.

    Returns:
        A fluctuator with one state, which never jumps.

    Examples:
        >>> noise = pc.relaxation_noise(t1="1 ms", t2="2 us")
        >>> round(float(pc.coherence(pc.decoupling("Hahn", "2 us"), noise)), 3)
        0.368
    """
    return Fluctuator([0], [[0]], t1, t2)


def peak_noise(frequency: Quantity, width: Quantity, rms: Quantity) -> Fluctuator:
    """Gaussian noise in one line of the spectrum, as from a bath of nuclear spins.

    Args:
        frequency: The line's centre, in Hz.
        width: Its full width at half height, in Hz.
        rms: The standard deviation of the qubit's frequency that it causes, in Hz.

    Returns:
        A fluctuator with one `Peak` and no jumps. Add it to any other.

    Examples:
        >>> pc.paper_noise() + pc.peak_noise("3 MHz", width="50 kHz", rms="30 kHz")
        Fluctuator(4 states, 1 peak, rms=32.11 kHz)
    """
    return Fluctuator([0], [[0]], peaks=[Peak(frequency, width, rms)])


def gaussian_walk(states: int, decay_rate: float, rms: float) -> Fluctuator:
    """Nearly Gaussian noise with one Lorentzian: a discrete Ornstein-Uhlenbeck process.

    The levels are normal quantiles, and jumps go only between neighbours.
    """
    levels = np.array([NormalDist().inv_cdf((k + 0.5) / states) for k in range(states)])
    # These rates make the levels an eigenvector of Γ, so the correlation is one exponential.
    steps = np.diag(-decay_rate * np.cumsum(levels)[:-1] / np.diff(levels), 1)
    return Fluctuator(levels * rms / levels.std(), steps + steps.T)


def paper_noise(rabi_frequency: Quantity = 10e6, *, epsilon: float = 1e-3) -> Fluctuator:
    """The four-state model of 1/f noise by Young, Gorman and Whaley.

    Args:
        rabi_frequency: In Hz. The paper works in units of Ω = 2π × this; its rates scale as Ω/30.
        epsilon: The paper's ε: the levels scale as `epsilon` × `rabi_frequency`.

    Returns:
        A fluctuator with four states.

    Examples:
        >>> pc.paper_noise("10 MHz", epsilon=1e-3)
        Fluctuator(4 states, rms=11.44 kHz)
    """
    rabi = units.positive(rabi_frequency, "frequency", "rabi_frequency")
    strength = units.non_negative(epsilon, "number", "epsilon")
    return Fluctuator(strength * rabi * _PAPER_LEVELS, 2 * np.pi * rabi / 30 * _PAPER_RATES)


def kuopanportti_noise(
    states: int, *, rms: Quantity, min_rate: Quantity, max_rate: Quantity, exponent: float = 1.0
) -> Fluctuator:
    """The analytic model of 1/f^`exponent` noise by Kuopanportti et al. (2008).

    It has `states` - 1 evenly spaced rates γ, each a term γ^-exponent exp(-2γt) of the
    correlation. Their spacing may not exceed `min_rate`.

    Args:
        states: A power of two from 4 to 64.
        rms: The standard deviation of the qubit's frequency, in Hz.
        min_rate: The smallest γ, per second.
        max_rate: The largest γ, per second: at most `states` - 1 times `min_rate`.
        exponent: As in 1/f^exponent.

    Returns:
        A fluctuator with `states` states.

    Examples:
        >>> pc.kuopanportti_noise(32, rms="10 kHz", min_rate=1e5, max_rate=3e6)
        Fluctuator(32 states, rms=10 kHz)
    """
    from scipy.linalg import hadamard

    with located("states"):
        size = whole_number(states)
    if size not in [2**m for m in range(2, MAX_NOISE_STATES.bit_length())]:
        cause = f"must be a power of two from 4 to {MAX_NOISE_STATES}; got {states!r}"
        raise InputError(cause, "states")
    slowest = units.positive(min_rate, "rate", "min_rate")
    fastest = units.positive(max_rate, "rate", "max_rate")
    if not slowest <= fastest <= (size - 1) * slowest * (1 + 1e-12):
        cause = f"must be 1 to {size - 1} times min_rate with {size} states; got {max_rate!r}"
        raise InputError(cause, "max_rate")
    rates = np.linspace(slowest, fastest, size - 1)
    weights = (rates / slowest) ** (-units.parse(exponent, "number", "exponent") / 2)
    weights *= units.non_negative(rms, "frequency", "rms") / np.linalg.norm(weights)
    signs = hadamard(size)[:, 1:]
    return Fluctuator(signs @ weights, np.maximum(-(signs * 2 * rates) @ signs.T / size, 0))
