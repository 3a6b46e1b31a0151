import copy
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.io.settings.job_file import job_from_table, job_table
from tests.jobs import EXAMPLES, example, write_job

TEXT = (EXAMPLES / "hadamard.toml").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"300 ns"', "300 ns", "not valid TOML.*in quotes"),
        ("duty_cycle", "duty_cylce", "sequence.duty_cylce: unknown key.*sequence.duty_cycle"),
        ("pulses = 6", "detuning = 6", "did you mean 'robustness.detuning'"),
        ("[robustness]", "[robustnes]", "did you mean 'robustness'"),
        ('"300 ns"', '"300 MHz"', "sequence.duration: 'MHz' is not a unit of time"),
        ('"300 ns"', "10", "sequence.duration: 1e\\+10 samples.*in seconds"),
        ('"300 ns"', '"1 ps"', "sequence.duration: .*less than one sample"),
        ('"10 MHz"', "nan", "rabi_frequency: must be a finite"),
        ('"10 MHz"', "1e12", "rabi_frequency: .*sample rate"),
        ('"100 kHz"', '"100 GHz"', "robustness.detuning: .*sample rate"),
        ("[0, 1.60011786e7", "[0, -1.60011786e7", r"noise.rates\[0\]\[1\]: must not be negative"),
        ("[0, 1.60011786e7", "[0, 1.7e7", "noise.rates: must be symmetric"),
        ("= 0.5", "= 1.5", "sequence.duty_cycle: must be less than or equal to 1"),
        ("pulses = 6", "pulses = 6.5", "sequence.pulses: must be a whole number"),
        ("pulses = 6", "pulses = 1e9", "sequence.pulses: must be less"),
        ("pulses = 6", 'bandwidth = "5 MHz"', "sequence.bandwidth: applies only"),
        ('gate = "H"', 'gate = "Q"', "target.gate: 'Q' is not one of"),
        ('gate = "H"', "initial = [0, 0, 1]", "target.final: is required"),
        ('sample_rate = "1 GS/s"', "", "hardware.sample_rate: is required"),
        ('duration = "300 ns"', "", "sequence.duration: is required"),
        ("seed = 1", "format_version = 2", "format_version: is 2.*upgrade"),
    ],
)
def test_a_fault_names_the_file_and_the_field(tmp_path, old, new, message):
    with pytest.raises(pc.InputError, match=f"job.toml: .*{message}"):
        pc.load_job(write_job(tmp_path, (old, new)))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_job_as_notepad_saves_it(tmp_path, encoding):
    text = TEXT.replace('"300 ns"', '"0.3µs"').replace('"H"', '"h"').replace("[target]", "[Target]")
    (tmp_path / "job.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert pc.load_job(tmp_path / "job.toml") == example()


@pytest.mark.parametrize(
    "changes",
    [
        {"target": pc.Gate(axis=[1, 2, 3], angle="725 deg"), "name": "é"},
        {"target": pc.StateTransfer([0, 1, 1], [1, 0, 0]), "amplitude_error": 0.1},
        {
            "shape": "smooth",
            "slew_rate": 1e8,
            "hardware": {"resonator": {"frequency": 9e9, "q": 90}},
        },
        {"duration": "auto", "max_duration": "1 us", "seed": 0},
    ],
)
def test_a_job_written_out_reads_back_equal(changes):
    job = example(**changes)
    assert job_from_table(job_table(job), EXAMPLES) == job


VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.sampled_from(["", "auto", "1 ns", "H", "\0"]),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["file", "q"]), inner)
    ),
    max_leaves=4,
)
TABLE = tomllib.loads(TEXT)
PLACES = [(key,) for key in TABLE]
PLACES += [(key, name) for key, value in TABLE.items() if isinstance(value, dict) for name in value]
PLACES += [("hardware", key) for key in pc.Profile.model_fields] + [
    ("noise", "t1"),
    ("noise", "file"),
]


@settings(max_examples=500)
@given(st.sampled_from(PLACES), VALUES)
def test_any_value_anywhere_is_a_job_or_an_input_error(place, value):
    table = copy.deepcopy(TABLE)
    (table[place[0]] if len(place) > 1 else table)[place[-1]] = value
    try:
        job = job_from_table(table, EXAMPLES)
    except pc.InputError as error:
        assert error.field or error.file
    else:
        assert job.duration == "auto" or job.samples > 0
