"""The profile that an export is made for."""

import os
from typing import Any

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, LimitError, log
from pulsecraft.hardware.profile import Profile
from pulsecraft.io.settings import profile_file
from pulsecraft.io.text import PathLike

# What lies beyond the AWG. It stays when only the AWG is swapped: the blanking limits above all.
_BEYOND_THE_AWG = ("amplifier", "resonator", "intermediate_frequency", "min_pulse", "min_gap")


def as_profile(chosen: Profile | PathLike) -> Profile:
    """A profile from itself, its name or its file."""
    if not isinstance(chosen, Profile | str | os.PathLike):
        raise InputError(f"must be a Profile, a name or a path; got {chosen!r:.80}", "profile")
    return chosen if isinstance(chosen, Profile) else profile_file.profile(chosen)


def export_profile(
    chosen: Profile | PathLike | None, designed: Profile | None, rate: float, **options: Any
) -> Profile:
    """`chosen`, or else the design's profile, for samples at `rate`. Set `options` override it."""
    changes = {key: value for key, value in options.items() if value is not None}
    hardware = (designed or profile_file.profile()) if chosen is None else as_profile(chosen)
    # A shipped profile's rate is only a default. Any other is the clock that the lab has set.
    is_shipped = isinstance(chosen, str) and chosen.strip().lower() in profile_file.profiles()
    if hardware.sample_rate is None:
        changes["sample_rate"] = rate
    elif is_shipped and rate != hardware.sample_rate and hardware.allows_rate(rate):
        changes["sample_rate"] = rate
        log.warning(
            "set the sample rate of the %s to %s", hardware.name, units.show(rate, "S/s", 8)
        )
    if designed and chosen is not None:
        if is_shipped and hardware.name == designed.name:  # the same AWG, so the same cabling
            changes.setdefault("conjugate", designed.conjugate)
        elif "conjugate" not in changes and hardware.conjugate != designed.conjugate:
            log.warning(
                "the design's profile has conjugate = %s, but %s has the opposite, which is used; "
                "a wrong sign of Q ruins the gate",
                *(str(designed.conjugate).lower(), hardware.name),
            )
        changes = _carried_over(designed, hardware) | changes
    # A marker can take a bit from the DAC, so the bits are settled again.
    settled = hardware.replace(**changes, dac_bits=None)
    bits = hardware.dac_bits or (designed.dac_bits if designed else None)
    return settled.replace(dac_bits=bits and min(bits, settled.available_bits or bits))


def _carried_over(designed: Profile, hardware: Profile) -> dict[str, Any]:
    if hardware.intermediate_frequency not in (0, designed.intermediate_frequency):
        raise LimitError(
            f"the design is not at the intermediate frequency of {hardware.name}; "
            "design for that profile"
        )
    unset = Profile()
    kept = {
        key: getattr(designed, key)
        for key in _BEYOND_THE_AWG
        if getattr(hardware, key) == getattr(unset, key)
    }
    if designed.amplifier.is_gated and not kept.get("amplifier", hardware.amplifier).is_gated:
        log.warning("the amplifier of %s has none of the design's gate limits", hardware.name)
    return kept
