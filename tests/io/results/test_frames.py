import math

import pandas as pd
import pytest

import pulsecraft as pc
from pulsecraft.baselines import survey
from pulsecraft.io.results.comparison_folder import comparison_record
from pulsecraft.io.results.design_record import design_record
from tests.jobs import example
from tests.lines import CHIRP, PUMP, line_job

JOB = example()
BUILT = pc.Sequence([pc.Delay("10 ns"), pc.Pulse("25 ns", 1, "90 deg"), pc.Pulse("50 ns", 0.5)])


def test_a_comparison_has_the_keys_of_its_json():
    comparison = survey(JOB)
    table = pc.to_frame(comparison.baselines)
    entries = comparison_record(comparison)["sequences"]
    for row, entry in zip(table.to_dict("records"), entries, strict=True):
        window = [row.pop("window_first"), row.pop("window_last")]
        assert row | {"window": window} == entry
    assert list(pc.to_frame([])) == list(table)


def test_a_sequence_and_its_samples_list_the_same_pulses():
    design = pc.Design(JOB, JOB.hardware.sample(BUILT), pc.check(BUILT, JOB))
    table, sampled = pc.to_frame(BUILT), pc.to_frame(design)
    assert table.start.tolist() == pytest.approx([10e-9, 35e-9], rel=1e-12, abs=0)
    assert sampled.to_dict("records") == design_record(design)["pulses"]
    pd.testing.assert_frame_equal(sampled[list(table)], table, rtol=1e-3, atol=0)
    assert pc.to_frame(design.waveform).q.sum() == 25
    assert pc.to_frame(pc.decoupling("CPMG", "1 us", 2)).angle.tolist() == [math.pi] * 2


def test_scores_stack_and_stay_flat():
    score = pc.check(BUILT, JOB)
    table = pc.to_frame({"a": score, "b": score})
    assert table.label.tolist() == ["a", "b"]
    assert table.worst_at_detuning.tolist() == [score.worst_at[0]] * 2
    assert table.map(pd.api.types.is_scalar).all(axis=None)
    assert pc.to_frame([score] * 3).violations.tolist() == [len(score.violations)] * 3


@pytest.mark.parametrize("result", ["out", None, [BUILT, pc.Score(0, 0, (0, 0), (0, 0))]])
def test_anything_else_is_refused(result):
    with pytest.raises(pc.InputError, match="result"):
        pc.to_frame(result)


def test_bands_and_claims_have_a_row_each():
    job = line_job(bands=PUMP)
    score, result = pc.check(CHIRP, job), pc.cross_check(CHIRP, job)
    bands = pc.to_frame(score.bands)
    assert bands.offsets_high.tolist() == [2e7, 1e8]
    assert bands.part_of_mean.sum() == pytest.approx(pc.to_frame(score).mean_error[0])
    assert pc.to_frame(result.claims).name.tolist()[-1] == "mean_error"
    for table in (bands, pc.to_frame(result)):
        assert table.map(pd.api.types.is_scalar).all(axis=None)
