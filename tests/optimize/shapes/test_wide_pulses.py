"""Rectangular and smooth pulses over lines wider than the drive."""

import numpy as np
import pytest
from pytest import approx

import pulsecraft as pc
from pulsecraft.optimize.shapes import shape_of
from tests.optimize.shapes.wide import INVERT, SPARE, designed, replayed, wide_job


@pytest.mark.parametrize("shape", ["rectangular", "smooth", "free"])
def test_a_wide_gate_escapes_the_sign_trap(shape):
    job = wide_job(target="X", duration=1.4e-7, detuning=4e7, shape=shape, starts=1, seed=1)
    result = designed(job)
    assert result.worst_error < 0.1
    errors = replayed(result, np.linspace(-4e7, 4e7, 401), job.target)
    assert errors.max() == approx(result.worst_error, rel=0.01)


@pytest.mark.parametrize("shape", ["rectangular", "smooth"])
@pytest.mark.parametrize("minimize", ["worst", "mean"])
def test_bands_work_with_every_shape(shape, minimize):
    bands = [pc.Band([-5e6, 5e6], INVERT), pc.Band([3e7, 4e7], SPARE)]
    job = wide_job(target=None, detuning=0, bands=bands, shape=shape, minimize=minimize, starts=1)
    result = designed(job.replace(duration=6e-8))
    errors = [replayed(result, np.linspace(*band.offsets, 201), band.target) for band in bands]
    assert np.max(errors) == approx(result.worst_error, rel=0.01)
    assert np.mean(errors) == approx(result.score.mean_error, rel=0.03)
    assert result.score.mean_error < 5e-3


def test_a_long_smooth_inversion_is_not_cut_into_blocks():
    assert not shape_of(wide_job(shape="smooth", duration=2e-6)).is_repeated
    assert shape_of(wide_job(shape="smooth", duration=2e-6, target="I")).is_repeated


def test_a_notice_says_when_free_samples_would_do_much_better(caplog):
    designed(wide_job(shape="rectangular", pulses=3, starts=1))
    assert 'with shape = "free", a brief search already reaches' in caplog.text
