"""A new shape or kernel needs one module and one line, as CONTRIBUTING.md says."""

import sys
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from pytest import approx

import pulsecraft as pc
from pulsecraft.dynamics import kernels
from pulsecraft.dynamics.interface import Kernel
from pulsecraft.hardware.sampling import on_codes
from pulsecraft.job.shapes import SHAPES, ShapeLimits
from pulsecraft.optimize.local.ansatz import Ansatz
from pulsecraft.optimize.local.candidate import Candidate, joined
from pulsecraft.optimize.shapes.shape import Shape
from tests.jobs import example
from tests.reference import replay


@dataclass(frozen=True)
class Constant(Ansatz):
    samples: int

    def drive(self, x):
        return x + 0j, np.array([self.samples])


class ConstantShape(Shape):
    """One weak pulse through the whole window, whose amplitude is known."""

    def explore(self, rng, parent=None):
        return Candidate.of(Constant(self.job.samples), rng.random(1))

    def adopt(self, window):
        return Candidate.of(Constant(self.job.samples), window.values[:1].real)

    def refine(self, candidate, rng):
        return candidate.at(np.array([0.25 / (self.job.rabi_frequency * self.job.duration)]))

    def round(self, candidate):
        return [on_codes(joined(candidate.drives()), self.job.hardware.full_scale)]


def test_a_new_shape_is_searched_resumed_and_stored(monkeypatch, tmp_path, caplog):
    module = SimpleNamespace(SHAPE=ConstantShape, __spec__=None)
    monkeypatch.setitem(sys.modules, "pulsecraft.optimize.shapes.constant", module)
    monkeypatch.setitem(SHAPES, "constant", ShapeLimits())
    monkeypatch.setattr("pulsecraft.optimize.design.compare", lambda job: [])
    job = example(shape="constant", target="X90", duty_cycle=1, detuning=0, starts=2)
    first, again = (pc.design(job, workers=1, journal=tmp_path / "steps") for _ in range(2))
    assert first.waveform.samples == approx(1 / 12, abs=1e-4)
    assert again.waveform == first.waveform
    assert "resumed: 6 of 6" in caplog.text
    pc.save(first, tmp_path / "out")
    assert pc.load_design(tmp_path / "out").job.shape == "constant"


def test_a_new_kernel_takes_the_noise_that_it_handles(monkeypatch):
    calls = []

    class ExpmKernel(Kernel):
        handles = staticmethod(lambda noise: noise.states == 4)
        differentiate = None

        def propagate(self, table, whole=False):
            calls.append(self.count)
            pieces = list(zip(table[0] * np.exp(1j * table[1]), table[2], strict=True))
            scenarios = self.groups.transpose(0, 2, 1).reshape(-1, 2)[: self.count] / (2 * np.pi)
            maps = (replay(pieces, self.noise, rabi, offset) for offset, rabi in scenarios)
            return np.array([np.column_stack(each) for each in maps])

    job, echo = example(target="X"), pc.Delay("125 ns")
    echo = pc.Sequence([echo, pc.Pulse("50 ns"), echo])
    expected = pc.check(echo, job).worst_error
    monkeypatch.setattr(kernels, "KERNELS", (ExpmKernel, *kernels.KERNELS))
    assert pc.check(echo, job).worst_error == approx(expected, rel=1e-6)
    assert calls
