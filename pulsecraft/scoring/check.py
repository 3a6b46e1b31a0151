"""The errors of a waveform over a job's whole range, and every limit that it violates."""

import math

import numpy as np
from numpy.typing import ArrayLike

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError, log
from pulsecraft.dynamics.kernels import kernel_for
from pulsecraft.dynamics.markov.modes import usual_modes
from pulsecraft.dynamics.segments import Segments, factor_repeats, scenario_work, segments_of
from pulsecraft.dynamics.truncation import mention
from pulsecraft.hardware import sampling
from pulsecraft.hardware.chain import field_segments
from pulsecraft.job import Job
from pulsecraft.scoring.means import band_means
from pulsecraft.scoring.result import BandScore, Score, unchecked_limits
from pulsecraft.scoring.scan import MOST_SCAN_WORK, Scan, scan_ensemble, wanted_points
from pulsecraft.scoring.scenarios import errors_of
from pulsecraft.scoring.tabulated import Tabulated
from pulsecraft.sequence.elements import InstantPulse, Sequence
from pulsecraft.sequence.waveform import Waveform, from_held, held_of

_SCENARIOS_AT_ONCE = 512
_WORTH_TABULATING = 5e5  # scenarios × segments; a smaller scan takes a twentieth of a second
_TOLERANCE = 1e-3  # of the error, between two orders of the noise's peaks
_NEGLIGIBLE_DOUBT = 5e-3  # of the worst error
_MOST_WORK = 1e7  # on one order of the peaks, for the scenarios of one call: about a second


def check(sequence: Waveform | Sequence, job: Job) -> Score:
    """Score what the job's instrument would play, at the spin, and list every violation.

    Samples are first put on the DAC's codes, and a sequence on the grid too. A sequence with ideal
    pulses is scored as it stands. If it does not last as long as the job, a notice says so.

    Args:
        sequence: The samples, or the pulses and delays.
        job: The target, noise, range and instrument to score under.

    Returns:
        The largest errors over the job's whole range, where they lie, and the broken limits.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X")
        >>> echo = pc.Sequence([pc.Delay("125 ns"), pc.Pulse("50 ns"), pc.Delay("125 ns")])
        >>> score = pc.check(echo, job)
        >>> f"{score.worst_error:.1e}", score.violations
        ('1.1e-04', ())
    """
    _require_job(job)
    score = score_of(sequence, job)
    mention(score.noise_doubt)
    return score


def score_of(sequence: Waveform | Sequence, job: Job) -> Score:
    """As `check`, for one candidate among many: only the score says if it has not converged."""
    violations = job.hardware.check(sequence, duty_cycle=job.duty_cycle)
    source = as_played(sequence, job)
    _mention_other_length(source, job)
    if isinstance(source, Waveform):
        violations += job.shape_limits.violations(source, job.hardware)
    field = field_of(source, job)
    errors = _Errors(field, job)
    scan = errors.scan()
    if not scan.is_resolved:
        log.warning(
            "the error varies too finely over the range to scan it all, so a narrow peak may have "
            "been missed; narrow the offsets or robustness.amplitude to be sure"
        )
    worst, average = (rows[0].tolist() for rows in scan.peaks)
    bands = _band_scores(scan, errors, field, job)
    return Score(
        worst_error=worst[0],
        average_error=average[0],
        worst_at=(worst[1], worst[2]),
        average_at=(average[1], average[2]),
        violations=tuple(violations),
        unchecked=unchecked_limits(job.hardware),
        is_resolved=scan.is_resolved,
        mean_error=sum(band.part_of_mean for band in bands),
        bands=bands,
        noise_doubt=errors.doubt if errors.doubt > _NEGLIGIBLE_DOUBT * worst[0] else 0.0,
    )


def _band_scores(scan: Scan, errors: "_Errors", field: Segments, job: Job) -> tuple[BandScore, ...]:
    ensemble, scores = job.ensemble, []
    means = band_means(lambda *at: errors(*at)[0], ensemble, *_extent(field, job), scan.thinning)
    for band, found, (mean, *shares) in zip(ensemble.bands, scan.bands, means, strict=True):
        worst, offset, drive = found.peaks[0][0].tolist()
        scores.append(BandScore(band.offsets, worst, mean, (offset, drive), *shares))
    return tuple(scores)


def error_profile(
    sequence: Waveform | Sequence, job: Job, detuning: ArrayLike, amplitude_error: ArrayLike = 0.0
) -> tuple[Array, Array]:
    """The errors at each offset and drive error, as `check` scores them.

    Args:
        sequence: The samples, or the pulses and delays.
        job: The target, noise and instrument to score under. Its range is not used.
        detuning: Offsets in Hz, as numbers or text, in an array of any shape.
        amplitude_error: Relative drive errors, which broadcast against the offsets.

    Returns:
        The worst-state errors and the errors averaged over states, each in the broadcast shape.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X", duration="50 ns")
        >>> worst, average = pc.error_profile(pc.Sequence([pc.Pulse("50 ns")]), job, [0, "1 MHz"])
        >>> worst.round(3).tolist()
        [0.0, 0.01]
    """
    _require_job(job)
    if not isinstance(sequence, Waveform | Sequence):
        raise InputError(f"must be a Sequence or a Waveform; got {sequence!r:.80}", "sequence")
    if isinstance(sequence, Waveform):
        sampling.warn_of_other_frequency(sequence, job.hardware)
    offsets, drives = units.broadcast(
        detuning=units.parse_array(detuning, "frequency", "detuning"),
        amplitude_error=units.parse_array(amplitude_error, "fraction", "amplitude_error"),
    )
    source = as_played(sequence, job)
    _mention_other_length(source, job)
    errors = _Errors(field_of(source, job), job)
    found = errors.at(offsets, drives)
    mention(errors.doubt)
    return found


def errors_at(field: Segments, job: Job, offsets: Array, drives: Array) -> tuple[Array, Array]:
    """As `error_profile`, for the field at the spin."""
    return _Errors(field, job).at(offsets, drives)


def _require_job(job: object) -> None:
    if not isinstance(job, Job):
        raise InputError(f"must be a Job, such as load_job returns; got {job!r:.80}", "job")


def _mention_other_length(source: Waveform | Sequence, job: Job) -> None:
    """A short waveform dephases little, and its small error must not pass for the job's."""
    if job.duration == "auto":
        return
    lengths = job.duration, job.samples / job.hardware.rate
    if all(abs(source.duration - length) * job.hardware.rate > 0.5 for length in lengths):
        log.warning(
            "all %s are scored, though the job's window lasts %s",
            *(units.show(time, "s") for time in (source.duration, lengths[1])),
        )


def as_played(sequence: Waveform | Sequence, job: Job) -> Waveform | Sequence:
    """`sequence` on the instrument's grid and codes, unless it holds ideal pulses."""
    if isinstance(sequence, Sequence):
        is_ideal = any(isinstance(element, InstantPulse) for element in sequence)
        return sequence if is_ideal else job.hardware.sample(sequence)
    codes = sampling.on_codes(held_of(sequence), job.hardware.full_scale)
    played_at = job.hardware.intermediate_frequency
    return from_held(codes, sequence.sample_rate, sequence.window, played_at)


def field_of(sequence: Waveform | Sequence, job: Job) -> Segments:
    """The field at the spin. A sequence bypasses the amplifier and the resonator."""
    if isinstance(sequence, Sequence):
        return segments_of(sequence, job.rabi_frequency)
    return field_segments(sequence, job.hardware, job.turning_frequency)


def _extent(field: Segments, job: Job) -> tuple[float, float]:
    """The radians that a hertz of offset turns, and the angle that the drive turns."""
    area = float(np.abs(field.drive) @ field.duration)
    return 2 * math.pi * float(field.duration.sum()), 2 * math.pi * job.rabi_frequency * area


class _Errors:
    """The errors that a field leaves. `doubt` is the largest of any that has not converged."""

    def __init__(self, field: Segments, job: Job) -> None:
        self._field, self._job, self._parts, self.doubt = field, job, factor_repeats(field), 0.0
        self._table: Tabulated | None = None

    def __call__(self, offsets: Array, drives: Array) -> Array:
        job, found = self._job, np.empty((2, len(offsets)))
        for start in range(0, len(offsets), _SCENARIOS_AT_ONCE):
            some = slice(start, start + _SCENARIOS_AT_ONCE)
            maps = (self._table or self._evolved)(offsets[some], drives[some])
            if not np.isfinite(maps).all():
                raise InputError("the evolution overflows; check the units of the job's quantities")
            found[:, some] = errors_of(maps, job.ensemble, offsets[some])
        return found

    def _evolved(self, offsets: Array, drives: Array) -> Array:
        kernel = kernel_for(self._job.noise, offsets, self._job.rabi_frequency * (1 + drives))
        maps, _, doubts = kernel.converge(self._parts, 1, _TOLERANCE, _MOST_WORK)
        self.doubt = max(self.doubt, float(doubts.max()) / 2)
        return maps

    def at(self, offsets: Array, drives: Array) -> tuple[Array, Array]:
        offsets, drives = np.broadcast_arrays(offsets, drives)
        worst, average = self(offsets.ravel(), drives.ravel())
        return worst.reshape(offsets.shape), average.reshape(offsets.shape)

    def scan(self) -> Scan:
        """After this, only points within the job's range may be asked for."""
        ensemble, extent = self._job.ensemble, _extent(self._field, self._job)
        cost = scenario_work(self._parts, usual_modes(self._job.noise))
        # The mean and the zoom take about as many points again as the grid.
        points = 2 * wanted_points(ensemble, *extent)
        if (
            points * cost > _WORTH_TABULATING
            and (table := Tabulated(self._parts, self._job)).is_possible
        ):
            work = table.setup_work + points * table.point_work
            if 2 * work < points * cost and table.setup_work < MOST_SCAN_WORK:
                self._table, cost = table, table.point_work
        return scan_ensemble(self, ensemble, *extent, cost)
