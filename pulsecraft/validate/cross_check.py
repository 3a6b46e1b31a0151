"""The verdict on a design's claim, from QuTiP's mean error over noise trajectories."""

from dataclasses import replace

from pulsecraft.base.errors import InputError, located, log
from pulsecraft.base.record import whole_number
from pulsecraft.job import Job
from pulsecraft.scoring.result import CrossCheck, Design
from pulsecraft.sequence.elements import Sequence
from pulsecraft.sequence.waveform import Waveform
from pulsecraft.validate.claim import claim_for
from pulsecraft.validate.estimate import FEWEST, MOST, PRECISION, Estimate, estimate_error
from pulsecraft.validate.over_spins import check_over_spins
from pulsecraft.validate.qutip_model import seeded
from pulsecraft.validate.replay import replay_of

# A claim agrees within 4 standard errors, plus 1% for the time steps on both sides. At the
# precision aimed at, one that is off by 30% lies more than 4 further ones outside that.
_STANDARD_ERRORS = 4
_STEP_TOLERANCE = 0.01


def cross_check(
    design: Design | Waveform | Sequence,
    job: Job | None = None,
    *,
    trajectories: int | None = None,
    seed: int = 0,
) -> CrossCheck:
    """Test pulsecraft's `average_error` by replaying the samples through random noise in QuTiP.

    The jumps and the Gaussian process of each peak are drawn, and T1 and T2 are included.
    By default it draws until a claim that is off by 30% would fail, while a true one fails less
    than once in 1000. If the budget, or a given count of `trajectories`, is too small for that,
    `agrees` is false and a notice says why.

    If the job has several bands, minimises the mean or has neither jumps nor peaks, each band's
    `worst_error` and the `mean_error` are tested too, to 1%.

    Args:
        design: A `Design`, or a `Waveform` or `Sequence`. One with ideal pulses is replayed as
            it stands, without the instrument.
        job: The job to sample and score a hand-built pulse under. A design has its own.
        trajectories: How many to draw, from 1024 to 2,000,000. By default, enough to decide.
        seed: Seeds the trajectories.

    Returns:
        The claim, QuTiP's estimate with its standard error, and whether they agree.

    Raises:
        PulsecraftError: If even the fewest trajectories are past the budget.

    Examples:
        >>> job = pc.load_job("examples/hadamard.toml").replace(target="X")
        >>> pulse = pc.Sequence([pc.Pulse("50 ns"), pc.Delay("250 ns")])
        >>> pc.cross_check(pulse, job).agrees
        True
    """
    asked = None if trajectories is None else _checked_count(trajectories)
    rng, claim = seeded(seed, "seed"), claim_for(design, job)
    replay = replay_of(claim)
    result = judge(claim.score.average_error, estimate_error(replay, rng, asked), replay.rounding)
    if (claims := check_over_spins(claim)) is None:
        return replace(result, agrees=False, decided=result.decided and not result.agrees)
    if all(each.agrees for each in claims):
        return replace(result, claims=claims)
    return replace(result, agrees=False, decided=True, claims=claims)


def judge(claim: float, estimate: Estimate, rounding: float) -> CrossCheck:
    """Whether `estimate` confirms `claim`, where either may be off by `rounding`."""
    mean, spread, count = estimate.mean, estimate.spread, estimate.trajectories
    # Errors are skewed, so a low mean comes with a low spread: scale it up to the claim's.
    scale = max(claim / max(mean, rounding), 1)
    allowed = _STANDARD_ERRORS * spread * scale + _STEP_TOLERANCE * claim + rounding
    is_near = bool(abs(mean - claim) <= allowed)
    if not estimate.covers_every_jump or (is_near and not estimate.is_precise):
        cause = (
            f"leave a standard error of {spread / mean:.1%}, where {PRECISION:.1%} is needed"
            if estimate.covers_every_jump
            else "are too few to be sure of seeing every kind of jump"
        )
        log.warning(f"the cross-check cannot decide: {count} trajectories {cause}")
        return CrossCheck(claim, mean, spread, False, count, decided=False)
    if is_near and rounding > PRECISION * claim:
        log.warning(f"an error this small nears rounding: it is confirmed to within {allowed:.0e}")
    return CrossCheck(claim, mean, spread, is_near, count)


def _checked_count(trajectories: object) -> int:
    with located("trajectories"):
        count = whole_number(trajectories)
        if not FEWEST <= count <= MOST:
            raise InputError(f"must be from {FEWEST} to {MOST:,}; got {count}")
    return count
