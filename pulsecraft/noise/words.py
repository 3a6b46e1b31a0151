"""Noise as it was given, in words."""

from collections.abc import Callable

from pulsecraft.base.units import show
from pulsecraft.noise.fluctuator import Fluctuator, has_jumps, origin_of
from pulsecraft.noise.origin import MeasuredT2


def noise_settings(noise: Fluctuator) -> dict[str, str]:
    """The noise under the keys of a `[noise]` table."""
    rows, law = {}, origin_of(noise).power_law
    if file := origin_of(noise).file:
        rows["noise.file"] = file
    if law:
        rows |= {"noise.kind": "power-law", "noise.exponent": f"{law.exponent:g}"}
        rows["noise.band"] = band_name(law.band)
        if law.measured:
            rows["noise.t2"] = _measured(law.measured, noise)
        else:
            rows["noise.rms"] = show(law.rms, "Hz")
    if has_jumps(noise):
        rows["noise, as fitted" if law else "noise"] = _jumps(noise)
    if noise.t2:
        key = "noise.t2, on top" if "noise.t2" in rows else "noise.t2"
        rows[key] = f"{show(noise.t2, 's')}, a plain decay that no pulse refocuses"
    if noise.t1:
        rows["noise.t1"] = show(noise.t1, "s")
    for number, peak in enumerate(noise.peaks, start=1):
        centre, width, rms = (show(x, "Hz") for x in (peak.frequency, peak.width, peak.rms))
        rows[f"noise.peak[{number}]"] = f"at {centre}, width {width}, rms {rms}"
    return rows or {"noise": "none"}


def noise_in_words(noise: Fluctuator, typeset: Callable[[str], str] = str) -> str:
    """The same in one line. All but a file's name goes through `typeset`."""
    parts, law = [], origin_of(noise).power_law
    if law:
        size = f"T2 {_measured(law.measured, noise)}" if law.measured else None
        parts.append(
            f"{law_name(law.exponent)} from {band_name(law.band)}, "
            f"with {size or 'rms ' + show(law.rms, 'Hz')}"
        )
    elif has_jumps(noise):
        parts.append(_jumps(noise))
    if noise.t2:
        parts.append(f"a plain T2 of {show(noise.t2, 's')}")
    if noise.t1:
        parts.append(f"T1 {show(noise.t1, 's')}")
    parts += [f"a peak at {show(peak.frequency, 'Hz')}" for peak in noise.peaks]
    source = f" ({file})" if (file := origin_of(noise).file) else ""
    return typeset("; ".join(parts) or "none") + source


def law_name(exponent: float) -> str:
    return {0.0: "white", 1.0: "1/f"}.get(exponent, f"1/f^{exponent:g}")


def band_name(band: tuple[float, float]) -> str:
    return " to ".join(show(edge, "Hz") for edge in band)


def sequence_name(measured: MeasuredT2) -> str:
    if measured.duty_cycle and measured.rabi_frequency:
        pulse = show(0.5 / measured.rabi_frequency, "s", 4)
        return f"Carr-Purcell ({pulse} pulses at {100 * measured.duty_cycle:g}% duty)"
    return {"ramsey": "Ramsey", "echo": "a Hahn echo"}[measured.sequence]


def _jumps(noise: Fluctuator) -> str:
    return f"{noise.states}-state fluctuator, {show(noise.levels.std(), 'Hz', 4)} rms"


def _measured(measured: MeasuredT2, noise: Fluctuator) -> str:
    """The T2, and whatever the noise holds that was not counted toward it."""
    words = f"{show(measured.t2, 's')} under {sequence_name(measured)}"
    if measured.t1 and measured.t1 != noise.t1:
        words += f" when T1 was {show(measured.t1, 's')}"
    added = {"T1": noise.t1 and not measured.t1, "the plain T2": noise.t2, "peaks": noise.peaks}
    names = " and ".join(name for name, is_added in added.items() if is_added)
    return f"{words}, before adding {names}" if names else words
