"""What a job asks for, in the words of the lab."""

import math

import numpy as np

from pulsecraft.job.job import Job
from pulsecraft.sequence.target import (
    Gate,
    StateTransfer,
    Target,
    Vector,
    is_same_target,
    leaves_alone,
)

_NEAR = 1e-6
_GATES = {"H": "Hadamard", **{name: name for name in ("X", "Y", "Z", "S", "T")}}


def describe(job: Job) -> str:
    """A title such as "Inversion", "Selective refocusing" or "Hadamard gate"."""
    ensemble = job.ensemble
    low, high = ensemble.limits
    # A qubit's X gate is, over a line as wide as the drive is strong, a refocusing pulse.
    is_line = high - low >= job.rabi_frequency / 2 or bool(job.bands or job.lines or job.lineshape)
    acting = [band.target for band in ensemble.bands if not leaves_alone(band.target)]
    names = list(dict.fromkeys(_name(target, is_line) for target in acting)) or ["memory"]
    title = " and ".join([", ".join(names[:-1]), names[-1]] if names[1:] else names)
    if acting and not ensemble.has_one_target:
        title = f"selective {title}"
    return title[0].upper() + title[1:]


def _name(target: Target, is_line: bool) -> str:
    return _gate(target, is_line) if isinstance(target, Gate) else _transfer(target)


def _gate(gate: Gate, is_line: bool) -> str:
    if is_line and gate.rotation[2, 2] < _NEAR**2 - 1:
        return "refocusing"
    for key, name in _GATES.items():
        if is_same_target(gate, Gate(key)):
            return f"{name} gate"
    axis = _direction(gate.axis).removeprefix("+")
    return f"{math.degrees(gate.angle):.5g}° rotation about {axis}"


def _transfer(transfer: StateTransfer) -> str:
    before, after = transfer.initial[2], transfer.final[2]
    if before * after < _NEAR**2 - 1:
        return "inversion"
    if before > 1 - _NEAR**2:
        tip = math.degrees(math.acos(np.clip(after, -1, 1)))
        return "excitation" if abs(after) < _NEAR else f"excitation by {tip:.4g}°"
    if abs(before) < _NEAR and after > 1 - _NEAR**2:
        return "flip-back"
    return f"transfer from {_direction(transfer.initial)} to {_direction(transfer.final)}"


def _direction(vector: Vector) -> str:
    """Such as "+x" or "-z", or else the three components."""
    largest = int(np.abs(vector).argmax())
    if abs(vector[largest]) > 1 - _NEAR**2:
        return ("+" if vector[largest] > 0 else "-") + "xyz"[largest]
    return "(" + ", ".join(f"{round(part, 3) + 0.0:g}" for part in vector) + ")"
