"""Any two files as I and Q."""

import numpy as np
import pytest

import pulsecraft as pc
from tests.io.pulses import job_on

JOB, I_PART, Q_PART = job_on(), [0.5, 0.0, -0.25], [0.0, 0.25, 0.5]
EXPECTED = pytest.approx(np.add(I_PART, np.multiply(1j, Q_PART)), abs=2e-4)


def write(path, values, heading=""):
    if path.suffix == ".bin":
        (np.round(np.multiply(values, 8191)).astype("<i2") << 2).tofile(path)
    elif path.suffix == ".npy":
        np.save(path, values)
    else:
        path.write_text("\n".join([heading, *map(str, values)]))
    return path


@pytest.mark.parametrize(
    "names",
    ["I.txt Q.txt", "p_re.csv p_im.csv", "a-Real.npy a-Imag.npy", "CH1 x.bin CH2 x.bin"],
)
def test_a_pair_is_found_by_its_names(tmp_path, caplog, names):
    cut = names.index(" ", names.index("."))
    paths = [write(tmp_path / names[:cut], I_PART), write(tmp_path / names[cut + 1 :], Q_PART)]
    for path in paths:
        assert pc.load_waveform(path, JOB).samples == EXPECTED
    assert f"Q from {paths[1].name}" in caplog.text
    assert not pc.load_waveform(paths[0], JOB, q_file=False).q.any()


@pytest.mark.parametrize("names", ["a.csv b.npy", "a.bin b.bin", "a_q.bin a_i.bin"])
def test_any_two_files_can_be_named(tmp_path, names):
    i, q = (tmp_path / name for name in names.split())
    assert (
        pc.load_waveform(write(i, I_PART, "ch A"), JOB, q_file=write(q, Q_PART)).samples == EXPECTED
    )


def test_files_that_differ_in_length_are_no_pair(tmp_path, caplog):
    i, q = write(tmp_path / "ch1.csv", I_PART), write(tmp_path / "ch2.csv", Q_PART[:2])
    with pytest.raises(pc.InputError, match=r"ch2\.csv: holds 2 samples, but ch1\.csv holds 3"):
        pc.load_waveform(i, JOB, q_file=q)
    assert pc.load_waveform(i, JOB).samples.tolist() == I_PART
    assert "so ch1.csv is read alone" in caplog.text


def test_a_file_of_both_channels_is_never_half_of_a_pair(tmp_path):
    for name in ("ch1.csv", "ch2.csv"):
        (tmp_path / name).write_text("i,q\n0.5,0.25\n")
    assert pc.load_waveform(tmp_path / "ch1.csv", JOB).samples.tolist() == [0.5 + 0.25j]
    with pytest.raises(pc.InputError, match="holds both I and Q"):
        pc.load_waveform(tmp_path / "ch1.csv", JOB, q_file=tmp_path / "ch2.csv")
