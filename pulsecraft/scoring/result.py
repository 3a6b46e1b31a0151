"""What checking, comparing, designing and cross-checking return."""

from dataclasses import dataclass, field

from pulsecraft.base import units
from pulsecraft.hardware.instrument import Instrument
from pulsecraft.hardware.limits import Violation
from pulsecraft.job import Job
from pulsecraft.job.band import show_range
from pulsecraft.job.words import describe
from pulsecraft.noise.peak import unconverged
from pulsecraft.scoring.gain import compare_errors
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.waveform import Waveform

UNRESOLVED = "the scan could not resolve the range, so a narrow peak of error may have been missed"


@dataclass(frozen=True)
class BandScore:
    """The worst-state error within one band of offsets, over all of the job's drive errors.

    Args:
        offsets: The band's lowest and highest offset, in Hz.
        worst_error: The largest error in the band.
        mean_error: The mean over the band's spins, as in `Score`.
        worst_at: Where `worst_error` occurs: (offset in Hz, relative drive error).
        share: The band's share of all the spins.
        part_of_mean: What it adds to the `Score`'s `mean_error`: `share` times its own, unless
            bands overlap. A spin in several counts only in that of the largest weight.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X", duration="50 ns")
        >>> (band,) = pc.check(pc.Sequence([pc.Pulse("50 ns")]), job).bands
        >>> band.offsets, band.share
        ((-100000.0, 100000.0), 1.0)
    """

    offsets: tuple[float, float]
    worst_error: float
    mean_error: float
    worst_at: tuple[float, float]
    share: float
    part_of_mean: float

    def __str__(self) -> str:
        return (
            f"{show_range(self.offsets)}: worst error {self.worst_error:.4e}, "
            f"mean {self.mean_error:.4e}"
        )


@dataclass(frozen=True)
class Score:
    """A waveform's largest errors over a job's whole range, and the limits it violates.

    Args:
        worst_error: 1 - fidelity for the worst initial state, at its largest over the range.
        average_error: 1 - fidelity averaged over initial states, at its largest over the range.
        worst_at: Where `worst_error` occurs: (offset in Hz, relative drive error).
        average_at: Where `average_error` occurs, likewise.
        violations: Every limit of the job or the instrument that is broken.
        unchecked: The limits that were not checked, as the profile has no figure for them.
        is_resolved: False if the error varies too finely to scan the whole range. A narrow peak
            may then have been missed, so the errors are lower bounds.
        mean_error: The worst-state error, averaged over the spins: over offset (weighted by the
            line shape, or else evenly) and evenly over the drive error. None in a design that was
            stored without it.
        bands: The errors in each of the job's bands, or in each separate range of its offsets.
        noise_doubt: Zero, unless the noise's peaks dephase too strongly for the errors to
            converge. It is then about how far they may be off.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X")
        >>> pulse = pc.Sequence([pc.Pulse("50 ns"), pc.Delay("250 ns")])
        >>> score = pc.check(pulse, job)
        >>> round(score.worst_error, 3), score.violations, score.unchecked
        (0.006, (), ())
    """

    worst_error: float
    average_error: float
    worst_at: tuple[float, float]
    average_at: tuple[float, float]
    violations: tuple[Violation, ...] = ()
    unchecked: tuple[str, ...] = ()
    is_resolved: bool = True
    mean_error: float | None = None
    bands: tuple[BandScore, ...] = ()
    noise_doubt: float = 0.0

    def __str__(self) -> str:
        lines = [
            f"worst error    {self.worst_error:.4e} at {place_in_words(self.worst_at)}",
            f"average error  {self.average_error:.4e} at {place_in_words(self.average_at)}"
            " (average over initial states)",
        ]
        # With one spin, the mean only repeats the worst error.
        if self.mean_error is not None and self.mean_error != self.worst_error:
            lines.append(
                f"mean error     {self.mean_error:.4e} (mean over the spins, "
                "each in its worst initial state)"
            )
        if len(self.bands) > 1:
            lines += [f"band {number:<9} {band}" for number, band in enumerate(self.bands, start=1)]
        lines += [f"violation      {fault}" for fault in self.violations]
        if self.unchecked:
            lines.append(f"not checked    {unchecked_in_words(self.unchecked)}")
        if not self.is_resolved:
            lines.append(f"not resolved   {UNRESOLVED}")
        if self.noise_doubt:
            lines.append(f"not converged  {unconverged(self.noise_doubt)}")
        return "\n".join(lines)


@dataclass(frozen=True)
class Baseline:
    """A standard sequence, sampled and scored under a job, as `compare` lists them.

    Args:
        name: Its family and, for decoupling, its count of pulses, as in "XY4-8".
        waveform: Its samples, on the job's grid and DAC codes.
        score: What `check` gives those samples.

    Examples:
        >>> best = pc.compare(pc.load_job("examples/hadamard.toml"))[0]
        >>> len(best.waveform), best.score.violations
        (300, ())
    """

    name: str
    waveform: Waveform
    score: Score


@dataclass(frozen=True)
class CheckedClaim:
    """One more figure of a score, beside that from QuTiP's master equation.

    Args:
        name: Such as "mean_error" or "worst_error of band 2".
        claimed_error: What pulsecraft gave.
        qutip_error: What QuTiP gives.
        agrees: Whether they are within 1%.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X", noise=None)
        >>> pulse = pc.Sequence([pc.Pulse("50 ns"), pc.Delay("250 ns")])
        >>> [(claim.name, claim.agrees) for claim in pc.cross_check(pulse, job).claims]
        [('worst_error', True), ('mean_error', True)]
    """

    name: str
    claimed_error: float
    qutip_error: float
    agrees: bool

    def __str__(self) -> str:
        return (
            f"{self.name} {'agrees' if self.agrees else 'DISAGREES'}: {self.qutip_error:.4e}, "
            f"against a claim of {self.claimed_error:.4e}"
        )


@dataclass(frozen=True)
class CrossCheck:
    """QuTiP's estimate of a waveform's `average_error`, beside the claim.

    Args:
        claimed_error: The `average_error` that pulsecraft gave.
        qutip_error: The mean error over QuTiP's noise trajectories, at the same offset and drive.
        standard_error: The statistical uncertainty of `qutip_error`.
        agrees: Whether that claim and all of `claims` are confirmed.
        trajectories: How many were drawn.
        decided: False if the estimate was too imprecise to confirm the claim or to contradict it.
        claims: The worst error of each band and the mean, where these were tested too.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X")
        >>> pulse = pc.Sequence([pc.Pulse("50 ns"), pc.Delay("250 ns")])
        >>> result = pc.cross_check(pulse, job)
        >>> result.agrees, result.verdict
        (True, 'agrees')
    """

    claimed_error: float
    qutip_error: float
    standard_error: float
    agrees: bool
    trajectories: int
    decided: bool = True
    claims: tuple[CheckedClaim, ...] = ()

    @property
    def verdict(self) -> str:
        """The outcome in words: "agrees", "DISAGREES" or "is too imprecise to decide"."""
        if not self.decided:
            return "is too imprecise to decide"
        return "agrees" if self.agrees else "DISAGREES"

    def __str__(self) -> str:
        name = "average_error " if self.claims else ""
        first = (
            f"QuTiP {self.verdict}: {name}{self.qutip_error:.4e} +/- {self.standard_error:.1e} "
            f"from {counted(self.trajectories, 'trajectory', 'trajectories')}, "
            f"against a claim of {self.claimed_error:.4e}"
        )
        return "\n  ".join([first, *map(str, self.claims)])


@dataclass(frozen=True)
class Design:
    """A waveform, the job it was made for, and the errors of exactly those samples.

    `design` and `load_design` return one. In a notebook it shows as its report.

    Args:
        job: The job, with the duration and seed that were used.
        waveform: The samples that the instrument plays.
        score: Their errors over the job's range.
        ending: Why the search stopped; empty if there was none.
        baselines: The standard sequences under the same job, best first.
        durations: For ``duration = "auto"``, each duration tried (s) with the error that the
            job minimises.
        cross_check: QuTiP's verdict, if it was asked for.
        is_hand_built: Whether the samples were given, rather than found by the search.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X")
        >>> pulse = pc.Sequence([pc.Pulse("50 ns"), pc.Delay("250 ns")])
        >>> record = pc.save(pulse, "out", job)
        >>> design = pc.load_design("out")
        >>> len(design.waveform), round(design.worst_error, 3), design.is_hand_built
        (300, 0.006, True)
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
        """1 - fidelity for the worst initial state, at its largest over the job's range."""
        return self.score.worst_error

    @property
    def average_error(self) -> float:
        """1 - fidelity averaged over initial states, at its largest over the job's range."""
        return self.score.average_error

    @property
    def mean_error(self) -> float | None:
        """The worst-state error, averaged over the job's spins. None if stored without it."""
        return self.score.mean_error

    @property
    def sequence(self) -> Sequence:
        """The window as pulses and delays, before any intermediate frequency."""
        return self.job.hardware.baseband(self.waveform).to_sequence()

    @property
    def gain(self) -> float | None:
        """The best standard sequence's error over this one's, or None if none fits the job.

        The error is the one that the job minimises: the worst or the mean, with its bands' weights.
        Below 1, the standard sequence is better. If either error is under 1e-12 it is mostly
        rounding, and the ratio says only which is the smaller.
        """
        if not self.baselines:
            return None
        floor = 1e-15  # below this an error is rounding
        own, best = (minimised_error(each.score, self.job) for each in (self, self.baselines[0]))
        return max(best, floor) / max(own, floor)

    def __str__(self) -> str:
        waveform = self.waveform
        lines = [
            f"{describe(self.job)} in {units.show(waveform.duration, 's')}: "
            f"{counted(len(waveform), 'sample')} at {units.show(waveform.sample_rate, 'S/s')}, "
            f"duty cycle {waveform.duty_cycle:.3f}",
            str(self.score),
        ]
        if self.baselines:
            best = self.baselines[0]
            verdict, link = compare_scores(self.score, best.score, self.job)
            lines.append(
                f"gain           {verdict} {link} the best standard sequence ({best.name})"
            )
        else:
            lines.append("gain           there is no standard sequence to compare with")
        if self.ending:
            lines.append(f"search         {self.ending} (seed {self.job.seed or 0})")
        if self.cross_check:
            lines.append(f"cross-check    {self.cross_check}".replace("\n", "\n" + " " * 13))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        # By name through the public API: a value must not depend on the layer that draws it.
        import pulsecraft

        return pulsecraft.report_html(self, embedded=True)


def minimised_error(score: Score, job: Job) -> float:
    """The figure by which `job` ranks pulses: the mean or worst error, with its bands' weights."""
    ensemble = job.ensemble
    if len(score.bands) != len(ensemble.bands):  # stored before scores had bands
        return score.worst_error
    pairs = list(zip(ensemble.bands, score.bands, strict=True))
    if ensemble.minimises_mean:
        return sum(band.weight * found.part_of_mean for band, found in pairs)
    return max(band.weight * found.worst_error for band, found in pairs)


def compare_scores(score: Score, other: Score, job: Job) -> tuple[str, str]:
    """As `compare_errors`, for the error that `job` minimises, which the verdict names."""
    ensemble = job.ensemble
    is_weighted = len({band.weight for band in ensemble.bands}) > 1
    name = "weighted " * is_weighted + "mean " * ensemble.minimises_mean + "error"
    verdict, link = compare_errors(minimised_error(score, job), minimised_error(other, job))
    return verdict.replace("error", name), link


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
