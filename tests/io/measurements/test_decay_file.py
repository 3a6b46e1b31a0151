import pytest

import pulsecraft as pc


def load(folder, text, **options):
    (folder / "d.csv").write_text(text, "utf-8")
    return pc.load_decays(folder / "d.csv", **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time_s,pulses,coherence\n2e-6,4,0.5\n1e-6,0,0.25", {}),
        ("1e-6 0 0.25\n2e-6 4 0.5", {}),
        ("N;Signal (%);Signal error;Time (µs)\n0;25;0,1;1\n4;50;0,1;2", {}),
        ("1000,0,0.25\n2000,4,0.5", {"time_unit": "ns"}),
        ("tau_us,n,c\n1,0,0.25\n2,4,0.5", {"columns": (1, 2, 3)}),
    ],
)
def test_spellings(tmp_path, text, options):
    decays = load(tmp_path, text, **options)
    assert decays.time == pytest.approx([1e-6, 2e-6])
    assert (decays.pulses.tolist(), decays.coherence.tolist()) == ([0, 4], [0.25, 0.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1e-6,0,0.5\n-1e-6,0,0.5", "line 2: time must not be negative"),
        ("1e-6,0,0.5\n\n1e-6,1.5,0.5", "line 3: pulses must be a whole number"),
        ("1e-6,0,85", "line 1: coherence must be normalised"),
        ("1e-6,200,0.5", "line 1: time is too short"),
        ("1000,0,0.5", "time_unit: is needed"),
        ("tau_us,n,c\n1,2,0.5", "columns: is needed to confirm"),
    ],
)
def test_faults(tmp_path, text, message):
    with pytest.raises(pc.InputError, match=message):
        load(tmp_path, text, pulse_length="10 ns")
