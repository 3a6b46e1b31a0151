"""An instrument's profile: its facts, and checking and sampling against them."""

from pulsecraft.base import units
from pulsecraft.base.errors import InputError
from pulsecraft.base.units import Quantity
from pulsecraft.hardware import limits, off_grid, sampling
from pulsecraft.hardware.instrument import Instrument
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.waveform import Waveform


class Profile(Instrument):
    """An AWG with its amplifier and resonator. `pulsecraft.profile` loads one by name or path."""

    def check(
        self, sequence: Sequence | Waveform, *, duty_cycle: Quantity | None = None
    ) -> list[limits.Violation]:
        """Every violation of the instrument's limits and, if given, of a largest duty cycle."""
        if isinstance(sequence, Sequence):
            found = limits.sequence_violations(sequence, self)
        elif isinstance(sequence, Waveform):
            sampling.warn_of_other_frequency(sequence, self)
            found = limits.waveform_violations(sequence, self)
        else:
            raise InputError(f"must be a Sequence or a Waveform; got {sequence!r:.80}", "sequence")
        if duty_cycle is not None:
            found += limits.duty_violations(
                sequence, units.positive(duty_cycle, "fraction", "duty_cycle")
            )
        return found

    def sample(self, sequence: Sequence, *, keep_angle: bool = False) -> Waveform:
        """What the instrument plays for `sequence`: on its grid and codes, modulated and padded."""
        if not isinstance(sequence, Sequence):
            raise InputError(f"must be a Sequence; got {sequence!r:.80}", "sequence")
        sample = off_grid.sample_keeping_angles if keep_angle else off_grid.sample_to_nearest
        return sampling.pad(sample(sequence, self), self)

    def baseband(self, waveform: Waveform) -> Waveform:
        """The window of `waveform`, without the intermediate frequency."""
        frequency = waveform.intermediate_frequency or self.intermediate_frequency
        return sampling.baseband(
            waveform, self.model_copy(update={"intermediate_frequency": frequency})
        )
