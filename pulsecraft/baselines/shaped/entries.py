"""Which shaped pulses can be of use to a job, and the tuned member of each family."""

import math
from collections.abc import Iterator

from pulsecraft.baselines.focus import target_seen_at
from pulsecraft.baselines.grid import Grid
from pulsecraft.baselines.shaped.bench import Bench
from pulsecraft.baselines.shaped.families import SHAPED_FAMILIES, ShapedFamily
from pulsecraft.baselines.shaped.tuning import tune
from pulsecraft.baselines.shortlist import checking_work
from pulsecraft.job import Job
from pulsecraft.job.sampling import sample
from pulsecraft.scoring.check import score_of
from pulsecraft.scoring.result import Baseline
from pulsecraft.sequence.composite import decompositions
from pulsecraft.sequence.target import leaves_alone
from pulsecraft.sequence.waveform import held_of

# Where a plain pi pulse misses by less than this, composite pulses leave shaping nothing to gain.
_NARROW = 1e-3


class TunedPulse:
    """The best member of a family. It answers as a `Shortlist` does."""

    def __init__(self, family: ShapedFamily, bench: Bench, longest: int, to_beat: float) -> None:
        self._job = bench.job
        self.estimate, self.placed = tune(family, bench, longest, to_beat)
        self._name = family.name_of(self.placed.pulse)
        self._waveform = sample(self.placed.pulse, bench.job, delay=self.placed.delay)
        self.reason: str | None = None

    def work(self) -> float:
        """Roughly what one `check` costs, in scenarios × segments."""
        values, lengths = held_of(self._waveform)
        half_turns = 2 * self._job.rabi_frequency * float(abs(values) @ lengths)
        return checking_work(self._waveform, self._job, half_turns / self._waveform.sample_rate)

    def best_checked(self, checks_left: int) -> Baseline | None:
        """The pulse, unless it breaks a limit other than the count of rectangular pulses."""
        score = score_of(self._waveform, self._job)
        self.reason = next((str(v) for v in score.violations if v.kind != "pulses"), None)
        return None if self.reason else Baseline(self._name, self._waveform, score)


def tuned_pulses(
    grid: Grid, left_out: dict[str, str], try_all: bool
) -> Iterator[tuple[str, TunedPulse]]:
    """Each family that can be of use. Why the others cannot goes into `left_out`."""
    job, ensemble = grid.job, grid.job.ensemble
    if leaves_alone(ensemble.target):
        return
    if not try_all and _is_narrow(job):
        left_out["shaped pulses"] = "a plain pulse covers so narrow a range (see --all)"
        return
    bench = Bench(grid)
    targets = ensemble.target, target_seen_at(job, bench.focus.centre)
    if all(len(decompositions(target)[0]) != 1 for target in targets):
        left_out["shaped pulses"] = "the target is no single turn about an axis in the xy plane"
        return
    if bench.longest < bench.shortest:
        left_out["shaped pulses"] = "the limits leave too few samples to shape"
        return
    if is_gate := ensemble.target.only_state is None:
        left_out["swept pulses"] = "a sweep leaves each spin another phase, so it is no gate"
    least, longest = math.inf, bench.longest
    for family in SHAPED_FAMILIES:
        if not (family.is_swept and is_gate):
            yield family.name, (tuned := TunedPulse(family, bench, longest, least))
            if tuned.estimate < least and not job.noise.is_coherent:
                # The noise favours about the same length in every family.
                longest = min(longest, round(2 * tuned.placed.pulse.duration * bench.rate))
            least = min(least, tuned.estimate)


def _is_narrow(job: Job) -> bool:
    ensemble = job.ensemble
    miss = math.hypot(
        ensemble.largest_offset / job.rabi_frequency, job.amplitude_error * math.pi / 2
    )
    return miss**2 < _NARROW and ensemble.has_one_target and not job.shape_limits.is_smooth
