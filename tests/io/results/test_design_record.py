import json

import pytest

import pulsecraft as pc
from pulsecraft.io.results.design_record import design_from_record, design_record
from pulsecraft.scoring.hand_built import as_design
from tests.lines import CHIRP, LINES, line_job


@pytest.mark.parametrize("name", LINES)
def test_a_design_for_any_line_reads_back_equal(name):
    noise = pc.relaxation_noise(t2=1e-6) if "band" in name else None
    design = as_design(CHIRP, line_job(**LINES[name], noise=noise), "design")
    record = json.loads(json.dumps(design_record(design), allow_nan=False))
    assert design_from_record(record, lambda job: design.waveform) == design
    assert len(record["bands"]) == len(design.job.ensemble.bands)


def test_a_free_shape_is_listed_as_bursts():
    (burst,) = design_record(as_design(CHIRP, line_job(), "design"))["pulses"]
    assert (burst["first_sample"], burst["samples"]) == (1, 46)
    assert burst["amplitude"] == pytest.approx(0.999, abs=1e-3)
