"""Every Jacobian and curvature that the descent uses, against finite differences."""

import numpy as np
import pytest
from pytest import approx

import pulsecraft as pc
from pulsecraft.optimize import settings
from pulsecraft.optimize.local.candidate import Candidate
from pulsecraft.optimize.local.descent import linearise
from pulsecraft.optimize.local.models import SequenceModel
from pulsecraft.optimize.local.objective import Objective
from pulsecraft.optimize.local.surrogate import simplified_noise
from pulsecraft.optimize.local.tuner import Tuner
from pulsecraft.optimize.settings import Resolution
from pulsecraft.optimize.shapes.pulses import layout, starts
from tests.jobs import example

RESONATOR = {"resonator": {"bandwidth": 3e8, "detuning": 1e7}}
RNG = np.random.default_rng(1)
SALEH = {"amplifier": {"model": "saleh", "drive": 0.7}}


def model_at(job, resolution=settings.FINE, repeats=None):
    rng = np.random.default_rng(4)
    train = layout.whole_train(job)
    x = train.region.pull_inside(starts.random_start(train, rng, 0), 0.01)
    x[0], x[1] = 0, -0.5
    candidate = Candidate.of(train, x, repeats or 1)
    if job.shape == "smooth":
        bursts = layout.bursts_on(np.array([[5, 70], [120, 190]]), train, job)
        candidate = Candidate.of(bursts, 0.3 * rng.normal(size=bursts.size))
    if repeats:
        candidate = Candidate(candidate.parts + Candidate.of(train, 0.9 * x).parts)
    tuner = Tuner(job, candidate, resolution)
    return SequenceModel(tuner.kernel(tuner.scenarios[:3]), tuner.fields(candidate)), candidate.x


def objective_of(target, *options, count=3):
    return Objective(example(target=target).ensemble, np.tile([0, 0, 1.0], (count, 1)), *options)


def differences(function, x, step=1e-6):
    return np.array(
        [(function(x + e) - function(x - e)) / (2 * step) for e in step * np.eye(len(x))]
    )


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({}, {}),
        ({"hardware": SALEH}, {}),
        ({"hardware": RESONATOR | SALEH}, {}),
        ({"hardware": RESONATOR}, {"resolution": settings.COARSE}),
        ({"shape": "smooth"}, {}),
        ({"shape": "smooth", "hardware": RESONATOR | SALEH}, {"resolution": settings.COARSE}),
        ({}, {"repeats": 11}),
    ],
)
@pytest.mark.parametrize("t1", [None, 2e-6])
def test_jacobians_match_finite_differences(changes, options, t1):
    job = example(pulses=3, noise=example().noise.with_t1(t1), **changes)
    model, x = model_at(job, **options)
    assert model.jacobian(x) == approx(differences(model.maps, x), abs=2e-6)


@pytest.mark.parametrize("target", [pc.Gate("H"), pc.StateTransfer([0, 0, 1], [0, 1, 0])])
@pytest.mark.parametrize("t1", [None, 2e-6])
@pytest.mark.parametrize("coherent_weight", [1, 0.1])
def test_objective_gradient_matches_finite_differences(target, t1, coherent_weight):
    model, x = model_at(example(noise=example().noise.with_t1(t1)))
    objective = objective_of(target, 8, coherent_weight)
    gradient = linearise(objective(model.maps(x)), model.jacobian(x)).gradient
    assert gradient == approx(differences(lambda y: objective(model.maps(y)).value, x), abs=1e-4)


@pytest.mark.parametrize("target", [pc.Gate("H"), pc.StateTransfer([0, 0, 1], [0, 1, 0])])
@pytest.mark.parametrize("t1", [None, 5e-7])
def test_objective_sees_the_true_worst_error(target, t1):
    model, x = model_at(example(noise=example().noise.with_t1(t1)))
    maps = model.maps(x)
    expected = pc.BlochMap.from_affine(maps).worst_error(target).max()
    assert objective_of(target, 4096)(maps).worst == approx(expected, rel=1e-3)


def test_known_curvature_is_that_of_the_norm():
    rng = np.random.default_rng(0)
    maps = np.eye(3, 4) - 1e-3 * (np.eye(3, 4) + 0.1 * rng.normal(size=(4, 3, 4)))
    direction = 1e-3 * rng.normal(size=(1, 4, 3, 4))
    maps[..., 3] = direction[..., 3] = 0
    objective = objective_of(pc.Gate("I"), 16, count=4)
    # Along a straight line in the features, which is a parabola in the map.
    spin = (direction[0, ..., :3] - direction[0, ..., :3].swapaxes(1, 2)) / 2
    bend = np.pad(spin @ spin / 2, ((0, 0), (0, 0), (0, 1)))
    before, here, after = (
        objective(maps + t * direction[0] + t * t * bend) for t in (-1e-3, 0, 1e-3)
    )
    curvature = (np.exp(before.value - here.value) + np.exp(after.value - here.value) - 2) / 1e-6
    assert (linearise(here, direction).rows ** 2).sum() == approx(curvature, rel=1e-4)


def test_the_stand_in_noise_gives_nearly_the_same_error():
    rates = np.geomspace(1e2, 1e11, 19)
    job = example(noise=pc.Fluctuator.from_lorentzians(rates, np.full(19, 1e7)))
    simple = simplified_noise(job, Resolution(5, 4, 1))
    echo = pc.Sequence([pc.Delay("50 ns"), pc.Pulse("50 ns"), pc.Delay("50 ns")]) * 2
    exact, near = (
        pc.evolve(echo, n, rabi_frequency=1e7).worst_error("I") for n in (job.noise, simple)
    )
    assert simple.states == 5
    assert near == approx(exact, rel=0.25)


@pytest.mark.parametrize("minimize", ["worst", "mean"])
def test_bands_and_the_mean_have_the_right_value_and_gradient(minimize):
    spared = pc.StateTransfer([0, 0, 1], [0, 0, 1])
    bands = [pc.Band([-1e6, 2e6], "X"), pc.Band([8e6, 9e6], spared, weight=3)]
    job = example(target=None, detuning=0, bands=bands, pulses=3, minimize=minimize)
    candidate = Candidate.of(*starts.packed_train(job, layout.whole_train(job), RNG))
    x, tuner = candidate.x + 0.3 * RNG.random(12), Tuner(job, candidate, settings.FINE)
    model = SequenceModel(tuner.kernel(tuner.scenarios), tuner.fields(candidate))
    offsets, _, weights = tuner.scenarios.T
    maps = pc.BlochMap.from_affine(model.maps(x))
    errors = weights * np.where(offsets < 5e6, maps.worst_error("X"), maps.worst_error(spared))
    objective = tuner.objective(8)
    point = objective(model.maps(x))
    assert point.worst == approx(errors.max() if minimize == "worst" else errors.sum())
    assert weights[offsets > 5e6].sum() > 0.99 * (3 if minimize == "worst" else 3 / 4)
    expected = differences(lambda y: objective(model.maps(y)).value, x)
    assert linearise(point, model.jacobian(x)).gradient == approx(expected, abs=1e-5)
