"""Which trains of rectangular pulses can perform a job's target, and the candidates of each."""

import math
from collections.abc import Iterator

import numpy as np

from pulsecraft.base.sizes import MAX_PULSES
from pulsecraft.baselines.decoupling import add_decoupling
from pulsecraft.baselines.focus import focus_of
from pulsecraft.baselines.grid import Grid, PulseList
from pulsecraft.baselines.rotations import Rotations, add_rotations
from pulsecraft.baselines.shortlist import Estimator, Shortlist
from pulsecraft.sequence.composite import COMPOSITES, Turn, decompositions
from pulsecraft.sequence.decoupling import FAMILIES, HAHN, Family, concatenated
from pulsecraft.sequence.target import Gate, Target, leaves_alone

_CONCATENATED = (concatenated(2), concatenated(3))  # order 1 is XY4, shifted
_BESIDE_A_GATE = ("CP", "XY4", "XY8")
# At this offset, in Rabi frequencies, a pi pulse fails to flip a quarter of the spin.
_REACH_OF_A_PI_PULSE = 0.5


def shortlists(grid: Grid, left_out: dict[str, str], try_all: bool) -> dict[str, Shortlist]:
    """Each family that can be of use, at the carrier or at the band's centre, as is better.

    Why the others cannot goes into `left_out`.
    """
    job, (centre, half_width) = grid.job, focus_of(grid.job)
    is_idle = leaves_alone(job.ensemble.target)
    grids = [grid]
    can_shift = abs(centre) + abs(job.hardware.intermediate_frequency) < job.hardware.rate / 2
    # A pulse off the carrier is not flat, and a memory would keep the turn of its frame.
    if centre and can_shift and not is_idle and not job.shape_limits.has_flat_pulses:
        grids = [*grids[: abs(centre) < job.rabi_frequency], Grid(job, centre)]
    is_too_wide = half_width > _REACH_OF_A_PI_PULSE * job.rabi_frequency
    with_decoupling = try_all or is_idle or not is_too_wide
    if not with_decoupling:
        left_out["decoupling"] = "its pi pulses do not cover so wide a range (see --all)"
    best: dict[str, Shortlist] = {}
    for each in grids:
        for name, shortlist in _on_grid(each, with_decoupling):
            best[name] = min(best.get(name, shortlist), shortlist, key=lambda one: one.estimate)
    return best


def _on_grid(grid: Grid, with_decoupling: bool) -> Iterator[tuple[str, Shortlist]]:
    target = grid.target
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
    if not with_decoupling:
        return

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
