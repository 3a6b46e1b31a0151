"""What checking, comparing, designing and cross-checking return."""

from dataclasses import dataclass, field

from pulsecraft.base import units
from pulsecraft.hardware.instrument import Instrument
from pulsecraft.hardware.limits import Violation
from pulsecraft.job import Job
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.waveform import Waveform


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
            f"worst error    {self.worst_error:.4e} at {_place(self.worst_at)}",
            f"average error  {self.average_error:.4e} at {_place(self.average_at)}",
        ]
        return "\n".join(lines + [f"violation      {fault}" for fault in self.violations])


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
            f"QuTiP {self.verdict}: {self.qutip_error:.4e} "
            f"+/- {self.standard_error:.1e} from {self.trajectories} trajectories, "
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
            f"{len(waveform)} samples at {units.show(waveform.sample_rate, 'S/s')}, "
            f"duty cycle {waveform.duty_cycle:.3f}",
            str(self.score),
            f"gain           {self.gain:.3g} times less error than the best standard sequence "
            f"({self.baselines[0].name})"
            if self.baselines
            else "gain           no standard sequence fits this job",
            f"search         {self.ending} (seed {self.job.seed})",
        ]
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


def _place(scenario: tuple[float, float]) -> str:
    offset, drive = scenario
    return f"offset {units.show(offset, 'Hz', 4)}" + (f", drive {drive:+.2%}" if drive else "")
