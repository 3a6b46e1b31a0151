"""Tables whose rows each have a duration."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import pulsecraft as pc
from pulsecraft.hardware.sampling import averaged
from tests.io.export.loading import load
from tests.io.pulses import job_on

JOB = job_on()


@pytest.mark.parametrize(
    "content",
    [
        "i,q,duration\n0.5,0,2e-9\n0,0,1e-9\n0,1,3e-9\n",
        "Length (µs);Amplitude (%);Phase (deg)\n0,002;50;0\n0,001;0;0\n0,003;100;90\n",
        "start_ns,DURATION_NS,i,q\n0,2,0.5,0\n3,3,0,1\n",
        "dt_ns,i,q\n2,0.5,0\n0,1,0\n1,0,0\n3,0,1\n",
    ],
)
def test_each_segment_lasts_its_duration(tmp_path, content):
    assert load(tmp_path, content, JOB).samples == approx([0.5, 0.5, 0, 1j, 1j, 1j])


@pytest.mark.parametrize("file_type", ["CSV", "JSON"])
@pytest.mark.parametrize("coordinates", ["cartesian", "cylindrical"])
def test_what_open_controls_writes_performs_its_gate(tmp_path, file_type, coordinates):
    controls = pytest.importorskip("qctrlopencontrols")
    path = tmp_path / f"p.{file_type.lower()}"
    # Its drive is weaker than the job's full scale, and its edges lie between samples.
    corpse = controls.new_corpse_control(np.pi / 2, 2 * np.pi * 7e6, np.pi / 2, name="corpse")
    corpse.export_to_file(path, file_type=file_type, coordinates=coordinates)
    waveform = pc.load_waveform(path, JOB)
    assert np.abs(waveform.samples).max() == approx(0.7)
    played = pc.evolve(waveform, rabi_frequency=JOB.rabi_frequency)
    assert played.worst_error(pc.Gate("Y90")) < 1e-12


def test_segments_are_modulated_at_the_jobs_intermediate_frequency(tmp_path):
    job = job_on(intermediate_frequency="250 MHz")
    assert load(tmp_path, "i,q,duration_ns\n1,0,4\n", job).samples == approx([1, 1j, -1, -1j])


def test_durations_in_three_digits_are_whole_samples(tmp_path):
    table = "i,q,duration\n" + "1,0,4.17E-10\n0,1,8.33E-10\n" * 500
    assert load(tmp_path, table, sample_rate=2.4e9).samples.tolist() == [1, 1j, 1j] * 500


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("i,q,duration\n1,0,20\n", "not in seconds.*duration_ns"),
        ("i,q,duration_ns\n1,0,2\n1,0,-1\n", "line 3: the duration is negative"),
        ("i,q,duration_ns\n1,0,0\n", "less than half a sample"),
        ("i,q,duration_ns,detuning\n1,0,2,0\n1,0,2,3e6\n", "line 3: .*'detuning' of its own"),
        ("time_ns,duration_ns,i,q\n0,5,1,0\n3,5,1,0\n", "line 3: .*before the last has ended"),
        ("i,q,duration,maximum_rabi_rate\n1,0,1e-9,0\n", "one number above zero"),
    ],
)
def test_a_segment_that_cannot_be_played_is_named(tmp_path, content, message):
    with pytest.raises(pc.InputError, match=message):
        load(tmp_path, content, JOB)


@given(st.lists(st.tuples(st.complex_numbers(max_magnitude=1), st.integers(0, 30)), max_size=8))
def test_a_sample_is_the_mean_over_its_time(segments):
    drives, sevenths = map(np.array, zip((1, 1), *segments, strict=True))
    fine = np.repeat(drives, sevenths)
    expected = np.pad(fine, (0, -len(fine) % 7)).reshape(-1, 7).mean(axis=1)
    assert averaged(drives, sevenths / 7) == approx(expected, abs=1e-12)


def test_a_pulse_length_is_no_time_axis(tmp_path):
    assert load(tmp_path, "i,q,t_p (ns)\n1,0,1\n0,1,2\n", JOB).samples == approx([1, 1j, 1j])
    with pytest.raises(pc.InputError, match="name that column duration"):
        load(tmp_path, "tau_ns,i,q\n2,1,0\n1,0,1\n", JOB)


def test_a_column_of_delays_is_not_dropped(tmp_path):
    content = "duration_ns,i,q,delay_ns\n1,1,0,0\n1,0,1,3\n"
    with pytest.raises(pc.InputError, match="line 3: the segment has a 'delay_ns'"):
        load(tmp_path, content, JOB)
    assert load(tmp_path, content, JOB, header="duration_ns,i,q,skip").samples == approx([1, 1j])
