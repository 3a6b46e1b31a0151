"""Which families can perform a job's target, and the best member of each."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pulsecraft.base.errors import InputError, each_notice_once
from pulsecraft.base.sizes import MAX_PULSES
from pulsecraft.baselines.decoupling import add_decoupling
from pulsecraft.baselines.grid import Grid, PulseList
from pulsecraft.baselines.rotations import Rotations, add_rotations
from pulsecraft.baselines.shortlist import Estimator, Shortlist
from pulsecraft.job import Job
from pulsecraft.scoring.result import Baseline
from pulsecraft.sequence.composite import COMPOSITES, Turn, decompositions
from pulsecraft.sequence.decoupling import FAMILIES, HAHN, Family, concatenated
from pulsecraft.sequence.target import Gate, Target

_CONCATENATED = (concatenated(2), concatenated(3))  # order 1 is XY4, shifted
_BESIDE_A_GATE = ("CP", "XY4", "XY8")
# In scenarios × segments: about fifteen seconds, and a third of one.
_MOST_WORK, _WORK_PER_FAMILY = 2e8, 5e6


class Comparison(NamedTuple):
    """The standard sequences that fit a job, best first, and why each other one does not."""

    baselines: list[Baseline]
    left_out: dict[str, str]


def compare(job: Job) -> list[Baseline]:
    """Every standard sequence that performs the job's target within its limits, best first.

    Each is tuned in pulse count, amplitude and place, lies on the job's grid and codes, and is
    scored by `check`. If scoring them all would take minutes, as for a millisecond with a drive
    error, only the most promising are listed.

    Args:
        job: The target, noise and limits. It needs a fixed duration.

    Returns:
        The best member of each family that fits. The list may be empty.

    Examples:
        >>> best = pc.compare(pc.load_job("examples/memory.toml"))[0]
        >>> f"{best.score.worst_error:.2e}"
        '3.33e-05'
    """
    return survey(job).baselines


def survey(job: Job, score_all: bool = False) -> Comparison:
    """As `compare`, with the reason why each family that is missing does not fit."""
    if not isinstance(job, Job):
        raise InputError(f"must be a Job; got {job!r:.80}", "job")
    if job.duration == "auto":
        raise InputError(
            'is "auto", but sequences are compared at one length; give one, such as the length '
            "that `design` chose",
            "duration",
        )
    found = Comparison([], {})
    with each_notice_once():
        shortlists = sorted(_shortlists(Grid(job)), key=lambda entry: _rounded(entry[1].estimate))
        work_left = math.inf if score_all else _MOST_WORK
        for name, shortlist in shortlists:
            work = shortlist.work()
            if found.baselines and work > work_left:
                reason = f"slow to score (see --all); error about {shortlist.estimate:.2e} or more"
                found.left_out[name] = reason
                continue
            work_left = max(work_left - work, 0)
            if best := shortlist.best_checked(int(np.clip(_WORK_PER_FAMILY / (work + 1), 1, 6))):
                found.baselines.append(best)
            else:
                found.left_out[name] = shortlist.reason or "does not fit"
    found.baselines.sort(key=lambda entry: _rounded(entry.score.worst_error))
    return found


def _rounded(error: float) -> float:
    """So that equals, such as CP and CPMG, keep the library's order."""
    return float(f"{max(error, 1e-14):.8e}")


def _shortlists(grid: Grid) -> Iterator[tuple[str, Shortlist]]:
    target = grid.job.ensemble.target
    ways = decompositions(target)
    if is_idle := not ways[0]:
        shortlist = Shortlist(grid)
        shortlist.add(
            PulseList("Ramsey", np.zeros(0, complex), np.zeros(0, int), np.r_[grid.window])
        )
        yield "Ramsey", shortlist
    else:
        for name in COMPOSITES:
            add_rotations(shortlist := Shortlist(grid), name, ways)
            yield name, shortlist

    groups = [(f.name, (f,)) for f in (HAHN, *FAMILIES)] + [("CDD", _CONCATENATED)]
    for name, families in groups:
        choices = [(f, *choice) for f in families for choice in _counts(f, target, is_idle)]
        if choices:
            shortlist = Shortlist(grid)
            for choice in choices:
                add_decoupling(shortlist, *choice)
            yield name, shortlist

    if not is_idle:
        gates = _packed_gates(grid, ways[0])
        for family in FAMILIES:
            if family.name in _BESIDE_A_GATE:
                yield f"{family.name}+gate", _beside_gates(grid, family, gates)


def _counts(family: Family, target: Target, is_idle: bool) -> Iterator[tuple[range, float]]:
    """The pulse counts at which `family` performs `target`, and the phase to turn it by."""
    cycle, axis = len(family.phases), _flip_axis(target)
    is_state = target.only_state is not None
    if is_idle and family is not HAHN:
        # CPMG means pulses along the stored state, and CP across it.
        phase = axis - math.pi / 2 if is_state and axis is not None else 0.0
        yield _whole_cycles(family), phase
    if cycle == 1 and axis is not None:
        is_across = is_idle and family.name == "CP"
        odd = range(1, 2) if family is HAHN else range(3, MAX_PULSES, 2)
        if not is_across:
            yield odd, axis - math.radians(family.phases[0])


def _whole_cycles(family: Family) -> range:
    cycle = max(len(family.phases), 2)
    return range(cycle, MAX_PULSES, cycle)


def _flip_axis(target: Target) -> float | None:
    """The phase of a single pi pulse that performs `target`, if there is one."""
    if isinstance(target, Gate):
        x, y, z = target.axis
        is_flip = abs(z) < 1e-9 and abs(math.cos(target.angle / 2)) < 1e-9
        return math.atan2(y, x) if is_flip else None
    x, y, z = np.add(target.initial, target.final)
    if math.hypot(x, y) < 1e-9:
        x, y = -target.initial[1], target.initial[0]
    return math.atan2(y, x) if abs(z) < 1e-9 else None


def _packed_gates(grid: Grid, turns: list[Turn]) -> list[PulseList]:
    """The plain gate and, if another that fits is better when played alone, that one."""
    gates = [Rotations(grid, name, turns).packed() for name in COMPOSITES]
    fitting = [g for g in gates if not grid.why_too_many(len(g.drives) + 2, int(g.lengths.sum()))]
    estimator = Estimator(grid)
    best = min(fitting, key=lambda gate: estimator(_with_silence(gate, grid)), default=gates[0])
    return [gates[0]] if best is gates[0] else [gates[0], best]


def _beside_gates(grid: Grid, family: Family, gates: list[PulseList]) -> Shortlist:
    """A gate at one end of the window, and decoupling in the rest."""
    shortlist, counts = Shortlist(grid), _whole_cycles(family)
    for gate in gates:
        add_decoupling(shortlist, family, counts, gate=gate)
        add_decoupling(
            shortlist, family, counts, gate=_with_silence(gate, grid), is_gate_first=False
        )
    return shortlist


def _with_silence(gate: PulseList, grid: Grid) -> PulseList:
    return gate._replace(gaps=np.r_[gate.gaps[:-1], grid.silence])
