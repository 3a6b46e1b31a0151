"""A job is called impossible only by a bound, and the advice on a failure works."""

import math
import re

import pytest

import pulsecraft as pc
from tests.optimize.shapes.wide import designed, wide_job


def test_too_little_drive_is_proved_impossible_and_the_bound_is_tight():
    job = wide_job(detuning=0, duration=1.5e-8)
    with pytest.raises(pc.NoPulseError, match=r"no pulse performs.*135 deg of the 180") as refusal:
        designed(job)
    least = float(re.search(r"at least ([\d.]+\d)", str(refusal.value))[1])
    plain = pc.check(pc.Sequence([pc.Pulse(1.5e-8)]), job).worst_error
    assert least == pytest.approx(plain, rel=0.03)
    assert plain == pytest.approx(math.cos(math.radians(135 / 2)) ** 2)


def test_the_mean_of_a_line_that_cannot_be_covered_is_not_refused():
    result = designed(wide_job(duration=1.5e-8, detuning=1e8, minimize="mean"))
    assert 1 / 3 < result.score.mean_error < 0.9


def test_a_failed_search_says_so_with_advice_that_works():
    job = wide_job(duration=3e-8, detuning=6e7)
    with pytest.raises(pc.NoPulseError, match=r"search found no usable.*may exist") as failure:
        designed(job)
    duration, promised = re.search(r'duration = "(.*)".* reaches (.*)', str(failure.value)).groups()
    assert designed(job.replace(duration=duration)).worst_error < 1.1 * float(promised)
