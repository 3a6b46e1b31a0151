"""What checking, comparing, designing and cross-checking return."""

from dataclasses import dataclass, field

from pulsecraft.base import units
from pulsecraft.hardware.instrument import Instrument
from pulsecraft.hardware.limits import Violation
from pulsecraft.job import Job
from pulsecraft.scoring.gain import compare_errors
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.waveform import Waveform

UNRESOLVED = "the scan could not resolve the range, so a narrow peak of error may have been missed"


@dataclass(frozen=True)
class Score:
    """A waveform's largest errors over a job's whole range, and the limits it violates.

    `worst_error` is that of the worst initial state and `average_error` the mean over states.
    Each `_at` is where that error is largest: (offset in Hz, relative drive error).
    """

    worst_error: float
    average_error: float
    worst_at: tuple[float, float]
    average_at: tuple[float, float]
    violations: tuple[Violation, ...] = ()
    unchecked: tuple[str, ...] = ()
    is_resolved: bool = True

    def __str__(self) -> str:
        lines = [
            f"worst error    {self.worst_error:.4e} at {place_in_words(self.worst_at)}",
            f"average error  {self.average_error:.4e} at {place_in_words(self.average_at)}",
        ]
        lines += [f"violation      {fault}" for fault in self.violations]
        if self.unchecked:
            lines.append(f"not checked    {unchecked_in_words(self.unchecked)}")
        if not self.is_resolved:
            lines.append(f"not resolved   {UNRESOLVED}")
        return "\n".join(lines)


@dataclass(frozen=True)
class Baseline:
    """A standard sequence, sampled and scored under a job."""

    name: str
    waveform: Waveform
    score: Score


@dataclass(frozen=True)
class CrossCheck:
    """QuTiP's estimate of a design's `average_error`, beside the claim.

    If it is not `decided`, it was too imprecise to confirm the claim or to contradict it.
    """

    claimed_error: float
    qutip_error: float
    standard_error: float
    agrees: bool
    trajectories: int
    decided: bool = True

    @property
    def verdict(self) -> str:
        if not self.decided:
            return "is too imprecise to decide"
        return "agrees" if self.agrees else "DISAGREES"

    def __str__(self) -> str:
        return (
            f"QuTiP {self.verdict}: {self.qutip_error:.4e} +/- {self.standard_error:.1e} "
            f"from {counted(self.trajectories, 'trajectory', 'trajectories')}, "
            f"against a claim of {self.claimed_error:.4e}"
        )


@dataclass(frozen=True)
class Design:
    """A waveform, the job it was made for, and the errors of exactly those samples.

    `job` holds the duration and seed that were used. `baselines` are the standard sequences, best
    first. `durations` pairs each duration tried with its worst error, for ``duration = "auto"``.
    """

    job: Job
    waveform: Waveform
    score: Score
    ending: str = ""
    baselines: tuple[Baseline, ...] = field(default=(), repr=False)
    durations: tuple[tuple[float, float], ...] = ()
    cross_check: CrossCheck | None = None
    is_hand_built: bool = False

    @property
    def worst_error(self) -> float:
        return self.score.worst_error

    @property
    def average_error(self) -> float:
        return self.score.average_error

    @property
    def sequence(self) -> Sequence:
        """The gate as pulses and delays, before any intermediate frequency."""
        return self.job.hardware.baseband(self.waveform).to_sequence()

    @property
    def gain(self) -> float | None:
        """The best standard sequence's worst error over this design's, if one fits the job."""
        if not self.baselines:
            return None
        floor = 1e-15  # below this an error is rounding
        return max(self.baselines[0].score.worst_error, floor) / max(self.worst_error, floor)

    def __str__(self) -> str:
        waveform = self.waveform
        lines = [
            f"{self.job.target} in {units.show(waveform.duration, 's')}: "
            f"{counted(len(waveform), 'sample')} at {units.show(waveform.sample_rate, 'S/s')}, "
            f"duty cycle {waveform.duty_cycle:.3f}",
            str(self.score),
        ]
        if self.baselines:
            best = self.baselines[0]
            verdict, link = compare_errors(self.worst_error, best.score.worst_error)
            lines.append(
                f"gain           {verdict} {link} the best standard sequence ({best.name})"
            )
        else:
            lines.append("gain           there is no standard sequence to compare with")
        if self.ending:
            lines.append(f"search         {self.ending} (seed {self.job.seed or 0})")
        if self.cross_check:
            lines.append(f"cross-check    {self.cross_check}")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        # By name through the public API: a value must not depend on the layer that draws it.
        import pulsecraft

        return pulsecraft.report_html(self, embedded=True)


def unchecked_limits(instrument: Instrument) -> tuple[str, ...]:
    """The limits that the profile has no figure for, and that the user has not supplied."""
    unset = Instrument()
    return tuple(k for k in instrument.unknown if getattr(instrument, k) == getattr(unset, k))


def unchecked_in_words(unchecked: tuple[str, ...]) -> str:
    """These limits, and why they were not checked."""
    return f"{', '.join(unchecked)}, for which the profile has no figure"


def counted(count: int, one: str, many: str | None = None) -> str:
    """A count with its noun, such as "1 sample" or "300 samples"."""
    return f"{count} {one if count == 1 else many or one + 's'}"


def place_in_words(scenario: tuple[float, float]) -> str:
    offset, drive = scenario
    return f"offset {units.show(offset, 'Hz', 4)}" + (f", drive {drive:+.2%}" if drive else "")
