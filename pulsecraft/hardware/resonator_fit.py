"""A measured transfer function as a few damped modes.

Inside, frequency x is in half widths from the peak, and the response is Σ c / (p + ix).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from pulsecraft.base.errors import InputError
from pulsecraft.hardware.resonator import Mode, Resonator

Reals = NDArray[np.floating]
Complexes = NDArray[np.complexfloating]

MOST_MODES = 5
_MOST_POINTS = 400
_POINTS_PER_MODE = 5
# Misfits are relative rms residuals. These three apply to the part beyond the data's scatter.
_GOOD, _FAIR, _POOR = 0.005, 0.02, 0.15
_TOO_NOISY = 0.25
# A mode of the resonator's own leaves less than this share of the misfit. One crest of a ripple
# leaves the other crests.
_DECISIVE = 0.5


class ModeFit(NamedTuple):
    resonator: Resonator
    misfit: float
    systematic_misfit: float


@dataclass(frozen=True)
class _Fit:
    poles: Complexes
    couplings: Complexes
    delay: float
    residual: NDArray  # over the norm of the data

    @property
    def misfit(self) -> float:
        return float(np.linalg.norm(self.residual))

    @property
    def systematic_misfit(self) -> float:
        return systematic_part(self.residual)

    def response(self, x: Reals) -> Complexes:
        return _basis(self.poles, x) @ self.couplings


def systematic_part(residual: NDArray) -> float:
    """The norm of a residual less its scatter: neighbours share a misfit, but not their noise."""
    return float(max(np.vdot(residual[1:], residual[:-1]).real, 0) ** 0.5)


def require_points(response: NDArray) -> None:
    if len(response) < _POINTS_PER_MODE or not response.any():
        raise InputError(f"needs {_POINTS_PER_MODE} or more points, not all zero")
    if not 1e-30 < np.abs(response).max() < 1e30:
        raise InputError("holds levels outside any physical range")


def fit_modes(
    offsets: Reals, response: NDArray, max_modes: int = MOST_MODES, fit_ripple: bool = False
) -> ModeFit:
    """The fewest modes that follow `response` at rising `offsets` (Hz).

    A complex response loses its pure delay; a real one is a magnitude, and gets the minimum phase.
    The result has a gain of exactly 1, phase included, at its peak. Ripple from the cables takes
    narrow modes, which ring for long, so it is followed only with `fit_ripple`.
    """
    require_points(response)
    size = np.abs(response)
    if min(size[0], size[-1]) > 0.8 * size.max():
        raise InputError(
            "shows no peak that falls off within the sweep; sweep more than the resonator's "
            'width, or set `measurement` to "reflection" or "notch" for a dip'
        )
    centre = offsets[size.argmax()]
    half_width = np.gradient(offsets)[size >= size.max() / np.sqrt(2)].sum() / 2
    kept = _points_to_fit(size / size.max())
    x, data = (offsets[kept] - centre) / half_width, response[kept] / size.max()
    fit = _fewest_modes(x, data, max_modes, fit_ripple)
    if fit.systematic_misfit > _POOR or fit.misfit > _TOO_NOISY:
        raise InputError(
            f"is fitted poorly by up to {max_modes} damped mode(s), which miss by "
            f"{fit.misfit:.1%}; check the columns, their units and `measurement`, or choose one "
            "resonance with `band`"
        )
    gains = fit.couplings / fit.poles.real / _peak(fit, x)
    modes = (
        Mode(
            bandwidth=2 * half_width * pole.real,
            detuning=centre - half_width * pole.imag,
            gain=abs(gain),
            phase=np.angle(gain),
        )
        for pole, gain in zip(fit.poles, gains, strict=True)
    )
    return ModeFit(Resonator(modes=tuple(modes)), fit.misfit, fit.systematic_misfit)


def _points_to_fit(size: Reals) -> NDArray[np.int64]:
    """Which points of a long sweep to fit: half spread evenly, half where the response is."""
    if len(size) <= _MOST_POINTS:
        return np.arange(len(size))
    weight = np.cumsum(size**2 / (size**2).sum() + 1 / len(size))
    return np.unique(np.searchsorted(weight, np.linspace(0, weight[-1], _MOST_POINTS)))


def _fewest_modes(x: Reals, data: NDArray, max_modes: int, fit_ripple: bool) -> _Fit:
    best = latest = single = _one_mode(x, data)
    if np.iscomplexobj(data) and _one_mode(x, data.conj()).misfit < min(
        best.misfit / 2, _TOO_NOISY
    ):
        raise InputError(
            "has a phase that rises through the resonance, where a causal response falls; "
            "negate the phase or the imaginary part"
        )
    with_echo = _misfit_with_echo(x, single) if single.systematic_misfit > _GOOD else 0.0
    for _ in range(1, min(max_modes, len(x) // _POINTS_PER_MODE)):
        if best.systematic_misfit < _GOOD:
            break
        worst = x[np.abs(np.convolve(latest.residual, np.ones(3), "same")).argmax()]
        guesses = [width - 1j * place for width in (0.3, 1.5) for place in {worst, -worst}]
        fits = [_refined(x, data, latest, guess) for guess in guesses]
        if not (fits := [fit for fit in fits if _is_plausible(fit, x)]):
            break
        earlier, latest = latest, min(fits, key=lambda fit: fit.misfit)
        # A slow mode lengthens the ring-down, so add one only for a large misfit.
        is_slower = latest.poles.real.min() < best.poles.real.min() / 1.5
        is_wanted = best.systematic_misfit > _FAIR or not is_slower
        if not fit_ripple and best.systematic_misfit < _POOR:
            if with_echo < min(latest.systematic_misfit, _DECISIVE * single.systematic_misfit):
                break
            is_decisive = latest.systematic_misfit < _DECISIVE * earlier.systematic_misfit
            is_decisive &= latest.misfit < 0.8 * earlier.misfit
            is_wanted &= is_decisive or latest.poles.real.min() > single.poles.real.min() / 1.5
        if is_wanted and latest.misfit < 0.8 * best.misfit:
            best = latest
    return best if np.iscomplexobj(data) else _minimum_phase(best)


def _misfit_with_echo(x: Reals, single: _Fit) -> float:
    """The systematic misfit of one mode with an echo in the cables, which makes an even ripple."""
    response, pole = single.response(x), single.poles[0]
    has_phase = np.iscomplexobj(single.residual)
    response = response if has_phase else np.abs(response)
    # To first order, the mode's own size, width, centre and delay may change too.
    turn = 1 / (pole + 1j * x)
    own = [np.ones(len(x)), turn, x] if has_phase else [np.ones(len(x)), turn.real, turn.imag]
    misfits = [single.systematic_misfit]
    for periods in np.arange(2, len(x) / 4, 0.2):
        angle = 2 * np.pi * periods * x / np.ptp(x)
        basis = np.transpose([*own, np.cos(angle), np.sin(angle)]) * response[:, None]
        factors = np.linalg.lstsq(basis, single.residual, rcond=None)[0]
        misfits.append(systematic_part(basis @ factors - single.residual))
    return min(misfits)


def _one_mode(x: Reals, data: NDArray) -> _Fit:
    delays = [0.0]
    if np.iscomplexobj(data):
        turns = data[1:] * data[:-1].conj()
        total = -np.average(np.angle(turns) / np.diff(x), weights=np.abs(turns) + 1e-300)
        delays = [total - own for own in (0, 0.7, 1.5)]
    empty = np.empty(0, complex)
    fits = (_refined(x, data, _Fit(empty, empty, delay, data), 1) for delay in delays)
    return min(fits, key=lambda fit: fit.misfit)


def _refined(x: Reals, data: NDArray, start: _Fit, new_pole: complex) -> _Fit:
    """The least-squares fit from the modes of `start` and one more.

    With a phase, the couplings are solved linearly at each step (variable projection).
    """
    from scipy.optimize import least_squares

    poles = np.append(start.poles, new_pole)
    count, span, norm = len(poles), x[-1] - x[0], np.linalg.norm(data)
    has_phase = np.iscomplexobj(data)

    def model(values: Reals) -> _Fit:
        poles = np.exp(values[:count]) - 1j * values[count : 2 * count]
        basis, rest = _basis(poles, x), values[2 * count :]
        if not has_phase:
            couplings = rest[:count] + 1j * np.append(0, rest[count:])
            return _Fit(poles, couplings, 0, (np.abs(basis @ couplings) - data) / norm)
        undelayed = data * np.exp(1j * x * rest[0])
        couplings = np.linalg.lstsq(basis, undelayed, rcond=1e-6)[0]
        return _Fit(poles, couplings, rest[0], (basis @ couplings - undelayed) / norm)

    couplings = np.append(start.couplings, 0.1 * np.real(new_pole) if count > 1 else 1)
    rest = [start.delay] if has_phase else [*couplings.real, *couplings.imag[1:]]
    # No mode may hide between two points, or sit far outside the sweep.
    low = [np.log(np.diff(x).min() / 4)] * count + [x[0] - span] * count + [-np.inf] * len(rest)
    high = [np.log(10 * span)] * count + [x[-1] + span] * count + [np.inf] * len(rest)
    first = np.clip([*np.log(poles.real), *-poles.imag, *rest], low, high)
    found = least_squares(
        lambda values: model(values).residual.view(float), first, bounds=(low, high), max_nfev=60
    )
    return model(found.x)


def _basis(poles: Complexes, x: Reals) -> Complexes:
    return np.reciprocal(poles + 1j * x[:, None])


def _is_plausible(fit: _Fit, x: Reals) -> bool:
    """Whether the modes neither peak where nothing was measured nor cancel each other hugely."""
    at_poles = np.abs(fit.response(-fit.poles.imag)).max()
    gains = np.abs(fit.couplings) / fit.poles.real
    return bool(at_poles < 1.2 * np.abs(fit.response(x)).max() and gains.max() < 1e3)


def _minimum_phase(fit: _Fit) -> _Fit:
    """The same magnitude, with every zero reflected into the left half plane."""
    poles, couplings = fit.poles, fit.couplings.copy()
    if len(poles) > 1:
        numerator = sum(
            (Polynomial.fromroots(-np.delete(poles, k)) * c for k, c in enumerate(couplings)),
            Polynomial([0]),
        )
        for zero in numerator.roots().astype(complex):
            if zero.real > 0:
                couplings *= (poles - zero.conjugate()) / (poles + zero)
    return _Fit(poles, couplings, 0, fit.residual)


def _peak(fit: _Fit, x: Reals) -> complex:
    """The response where it is largest."""
    grid = np.unique([*x, *-fit.poles.imag])
    for _ in range(8):
        top = int(np.abs(fit.response(grid)).argmax())
        grid = np.linspace(grid[max(top - 1, 0)], grid[min(top + 1, len(grid) - 1)], 21)
    return complex(fit.response(grid)[10])
