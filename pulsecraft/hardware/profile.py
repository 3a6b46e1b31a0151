"""An instrument's profile: its facts, and checking and sampling against them."""

from pulsecraft.base import units
from pulsecraft.base.errors import InputError
from pulsecraft.base.units import Quantity
from pulsecraft.hardware import limits, off_grid, sampling
from pulsecraft.hardware.instrument import Instrument
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.waveform import Waveform


class Profile(Instrument):
    """An AWG with its amplifier and resonator. `pulsecraft.profile` loads one by name or path.

    Quantities are SI numbers or text with a unit.

    Args:
        name: What messages and reports call it.
        description: A line about the instrument.
        source: Where its figures come from.
        unknown: Those of rate_ranges, length_step, min_length and memory for which no source
            gives a figure. They go unchecked until you supply them.
        sample_rate: The rate in use, in samples per second.
        rate_ranges: The (lowest, highest) pairs of rates that it allows. With none, any rate
            will do.
        dac_bits: The bits in use. By default `max_dac_bits`, less `marker_bits` if a gate
            marker is written.
        max_dac_bits: The bits that the DAC has.
        marker_bits: The bits that the gate marker takes from the DAC.
        length_step: A waveform's length must be a multiple of this many samples.
        min_length: The fewest samples in a waveform.
        memory: The most samples in a waveform; by default no limit.
        format: The file format that `export` writes by default.
        conjugate: Whether exported files hold Q negated.
        marker: Whether exports carry the amplifier's gate marker. By default they do if the
            amplifier has a gate.
        intermediate_frequency: The samples are multiplied by exp(2πi f t) at this f, in Hz.
            Set the local oscillator to the spin's frequency minus f.
        min_pulse: The shortest time with the drive on, in seconds.
        min_gap: The shortest pause between two pulses, in seconds.
        protection_lead: In an experiment, how long before each pulse the receiver's protection
            starts, in seconds. With neither this nor its tail, there is no such marker.
        protection_tail: How long after each pulse it ends, in seconds. Either may be negative.
        detection_offset: How much later the detection trigger is played than the window that it
            marks, in seconds. It may be negative.
        amplifier: An `Amplifier`, or a dict of its fields. By default it is linear, with no
            limits.
        resonator: A `Resonator`, or a dict of its fields; by default none.

    Examples:
        >>> lab = pc.Profile(sample_rate="1 GS/s", dac_bits=14, length_step=16)
        >>> lab.sample(pc.Pulse("50 ns") + pc.Delay("10 ns"))
        Waveform(64 samples at 1 GS/s, window=(0, 60))
    """

    def check(
        self, sequence: Sequence | Waveform, *, duty_cycle: Quantity | None = None
    ) -> list[limits.Violation]:
        """Check a sequence or waveform against the instrument's limits.

        A waveform that was modulated for another intermediate frequency gives a notice.

        Args:
            sequence: A `Waveform`, taken as it stands, or a `Sequence`, which is sampled and
                padded.
            duty_cycle: The largest share of the window that may be driven; by default no limit.

        Returns:
            Every `Violation`. The list is empty if the instrument can play it.

        Examples:
            >>> lab = pc.Profile(sample_rate="1 GS/s", dac_bits=14)
            >>> [fault.kind for fault in lab.check(pc.Sequence([pc.Pulse("10.5 ns")]))]
            ['off_grid']
        """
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
        """What the instrument plays for a sequence.

        Each edge moves to the nearest sample. If that changes a pulse's angle, a notice says by
        how much.

        Args:
            sequence: Pulses and delays. Ideal pulses cannot be sampled.
            keep_angle: Instead, lengthen each pulse to whole samples and lower its amplitude to
                keep its angle, allowing for the amplifier's compression. The delays give up the
                time; if they are too short, the sequence grows, with a notice.

        Returns:
            The waveform: on the grid and the DAC's codes, modulated and padded.

        Examples:
            >>> lab = pc.Profile(sample_rate="1 GS/s", dac_bits=14)
            >>> short = pc.Pulse("1.5 ns") + pc.Delay("1.5 ns")
            >>> lab.sample(short, keep_angle=True).i.round(2).tolist()
            [0.75, 0.75, 0.0]
        """
        if not isinstance(sequence, Sequence):
            raise InputError(f"must be a Sequence; got {sequence!r:.80}", "sequence")
        sample = off_grid.sample_keeping_angles if keep_angle else off_grid.sample_to_nearest
        return sampling.pad(sample(sequence, self), self)

    def baseband(self, waveform: Waveform) -> Waveform:
        """The window of a waveform, without its intermediate frequency.

        Args:
            waveform: The samples. If it has no intermediate frequency, the profile's applies.

        Returns:
            An unmodulated waveform. Pulses that were flat before the DAC's rounding are flat
            again.

        Examples:
            >>> lab = pc.Profile(sample_rate=1e9, dac_bits=14, intermediate_frequency="250 MHz")
            >>> modulated = lab.sample(pc.Pulse("1 ns") * 3)
            >>> modulated.i.tolist(), lab.baseband(modulated).i.round(3).tolist()
            ([1.0, 0.0, -1.0], [1.0, 1.0, 1.0])
        """
        frequency = waveform.intermediate_frequency or self.intermediate_frequency
        return sampling.baseband(
            waveform, self.model_copy(update={"intermediate_frequency": frequency})
        )
