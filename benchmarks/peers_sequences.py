"""Open Controls' sequences for the memory and the Hadamard job. `peers.py` scores them all.

A memory gets every decoupling family that I and Q can play, at every order that fits the window.
A Hadamard gate is a quarter turn about y at one end of the window and a half turn about x. Each is
plain or any composite that fits, and the half turn is tried at every place, as it is also an echo.
Pulses begin at the nearest sample and are stretched to whole samples with their angles kept.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator

import numpy as np
import qctrlopencontrols as controls
from numpy.typing import NDArray
from qctrlopencontrols.exceptions import ArgumentsValueError

import pulsecraft as pc

Samples = NDArray[np.complex128]

COMPOSITES = ("primitive", "bb1", "sk1", "corpse", "scrofulous", "wamf1")


def sequences(job: pc.Job) -> Iterator[tuple[str, Samples]]:
    """Each candidate's name and samples."""
    return {"I": _memories, "H": _hadamards}[job.target.name](job)


def _memories(job: pc.Job) -> Iterator[tuple[str, Samples]]:
    length = job.samples * _turn_of_a_sample(job)
    counts = [(count,) for count in range(1, int(length / math.pi) + 1)]
    orders = dict.fromkeys(("carr_purcell", "cpmg", "uhrig", "periodic", "walsh"), counts)
    orders |= dict.fromkeys(("x_concatenated", "xy_concatenated"), counts[:5])
    for family, choices in orders.items():
        for order in choices:
            # It refuses pulses that overlap.
            with contextlib.suppress(ArgumentsValueError):
                ideal = getattr(controls, f"new_{family}_sequence")(length, *order)
                control = controls.convert_dds_to_driven_control(ideal, 1.0, 1.0)
                samples = _sampled(control, job)
                if not control.detunings.any() and not samples[job.samples :].any():
                    yield f"{family} {order[0]}", np.pad(samples, (0, job.samples))[: job.samples]


def _hadamards(job: pc.Job) -> Iterator[tuple[str, Samples]]:
    def rotation(kind: str, angle: float, phase: float) -> Samples:
        build = getattr(controls, f"new_{kind}_control")
        return _sampled(
            build(rabi_rotation=angle, maximum_rabi_rate=1.0, azimuthal_angle=phase), job
        )

    for first, second in itertools.product(COMPOSITES, repeat=2):
        name = f"{first} Y90, {second} X"
        before, after = (rotation(first, math.pi / 2, sign * math.pi / 2) for sign in (1, -1))
        half = rotation(second, math.pi, 0)
        spare = job.samples - len(before) - len(half)
        for wait in range(spare + 1):
            placed = np.pad(half, (wait, spare - wait))
            yield name, np.concatenate([before, placed])
            yield name, np.concatenate([placed, after])


def _sampled(control: controls.DrivenControl, job: pc.Job) -> Samples:
    lengths = control.durations / _turn_of_a_sample(job)
    drives = control.rabi_rates * np.exp(1j * control.azimuthal_angles)
    samples: list[complex] = []
    for drive, length, end in zip(drives, lengths, np.cumsum(lengths), strict=True):
        if drive:
            count = math.ceil(length - 1e-6)
            samples += [min(length / count, 1) * drive] * count
        else:
            samples += [0] * (round(end) - len(samples))
    return np.array(samples, complex)


def _turn_of_a_sample(job: pc.Job) -> float:
    """Open Controls is given times in units of 1 / (the Rabi rate), where its tolerances hold."""
    return 2 * math.pi * job.rabi_frequency / job.hardware.rate
