"""A peak that a fit has found, and what to tell the user about it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, located, log
from pulsecraft.base.record import whole_number
from pulsecraft.base.sizes import MAX_PEAKS
from pulsecraft.fitting.peaks.nuclei import by_distance, larmor_frequency, nuclei_at
from pulsecraft.noise.peak import Peak


@dataclass(frozen=True)
class FittedPeak:
    """A line that `fit_spectrum` or `fit_decays` has found. All its numbers are in Hz.

    Attributes:
        frequency: Its centre.
        width: Its full width at half height, as the fit's `noise` has it.
        rms: The standard deviation of the qubit's frequency that it causes.
        frequency_error: The standard error of `frequency`.
        width_error: That of `width`.
        rms_error: That of `rms`.
        width_limit: None if the data resolve the line. Otherwise they show only that the width is
            below this, at two standard errors.
        alternatives: Other frequencies that fit the decays about as well, since a CPMG sequence
            answers to odd harmonics too.
        nuclei: Those whose Larmor frequency fits, nearest first, if the fit was given the field.

    Examples:
        >>> noise = pc.telegraph_noise("9 kHz", 1e5) + pc.peak_noise("500 kHz", "40 kHz", "5 kHz")
        >>> (peak,) = pc.fit_spectrum(noise.spectrum, ("10 kHz", "5 MHz"), field="467 G").peaks
        >>> round(peak.frequency, -3), round(peak.rms, -2), peak.nuclei
        (500000.0, 5000.0, ('13C',))
    """

    frequency: float
    width: float
    rms: float
    frequency_error: float
    width_error: float
    rms_error: float
    width_limit: float | None = None
    alternatives: tuple[float, ...] = ()
    nuclei: tuple[str, ...] | None = None

    def __str__(self) -> str:
        width = _with_error(self.width, self.width_error)
        if self.width_limit is not None:
            width = f"below {_hertz(self.width_limit)} (not resolved)"
        text = (
            f"Peak at {_with_error(self.frequency, self.frequency_error)}: width {width}, "
            f"rms {_with_error(self.rms, self.rms_error)}"
        )
        if self.nuclei is not None:
            text += f"; fits {' or '.join(self.nuclei) or 'no common nucleus'}"
        if self.alternatives:
            text += f"\n  It may instead lie at {' or '.join(map(_hertz, self.alternatives))}"
        return text


def checked_count(peaks: int | None) -> int:
    """The most peaks that a fit may find."""
    with located("peaks"):
        count = MAX_PEAKS if peaks is None else whole_number(peaks)
    if not 0 <= count <= MAX_PEAKS:
        raise InputError(f"must be from 0 to {MAX_PEAKS}; got {count}", "peaks")
    return count


def as_noise(peaks: Iterable[FittedPeak]) -> list[Peak]:
    return [Peak(peak.frequency, peak.width, peak.rms) for peak in peaks]


def announced(peaks: Iterable[FittedPeak], field: float | None) -> tuple[FittedPeak, ...]:
    """The peaks in order of frequency, with their nuclei, after a notice on each."""
    named = []
    for peak in sorted(peaks, key=lambda peak: peak.frequency):
        text = f"found a line in the noise near {_hertz(peak.frequency)}, and fitted it as a peak"
        nuclei = nuclei_at(peak.frequency, peak.frequency_error, field) if field else None
        if field and nuclei:
            text += f"; at {units.show(field, 'T')} it fits {_listed(nuclei, field)}"
        elif field:
            nearest = _listed(by_distance(peak.frequency, field)[:1], field)
            text += (
                f"; at {units.show(field, 'T')} no common nucleus fits: the nearest is {nearest}"
            )
        if peak.alternatives:
            others = " or ".join(_alternative(at, peak, field) for at in peak.alternatives)
            text += (
                f". The data cannot tell it from a line at {others}, since the pulses answer to "
                "odd harmonics too; a sweep over a wider range of spacings would"
            )
        log.warning("%s", text)
        named.append(replace(peak, nuclei=nuclei))
    return tuple(named)


def _alternative(frequency: float, peak: FittedPeak, field: float | None) -> str:
    error = peak.frequency_error * frequency / peak.frequency
    nuclei = nuclei_at(frequency, error, field) if field else ()
    return _hertz(frequency) + (f" (which fits {' or '.join(nuclei)})" if nuclei else "")


def _listed(nuclei: Iterable[str], field: float) -> str:
    return " or ".join(f"{name} ({_hertz(larmor_frequency(name, field), 4)})" for name in nuclei)


def _hertz(value: float, digits: int = 3) -> str:
    return units.show(value, "Hz", digits)


def _with_error(value: float, error: float) -> str:
    """The value to about the first digit of its error."""
    digits = next((k for k in range(3, 9) if error * 10 ** (k - 1) >= value), 9)
    return f"{_hertz(value, digits)} +/- {_hertz(error, 2)}"
