"""Whatever is done to a measured file, it is read or refused with an `InputError`."""

import os
import random
import re
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import pulsecraft as pc
from pulsecraft.fitting.decay_scale import estimate_scales
from tests.io.measurements.bruker import write_bes3t
from tests.io.measurements.test_decay_file import QUDI

CASES = Path(__file__).parent / "cases" / "decays"
ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 25))
WORDS = (
    b"",
    b"0",
    b"-1",
    b"1e308",
    b"1e-320",
    b"nan",
    b"9" * 40,
    b"\0",
    b"'",
    b",",
    b"\n",
    b"=",
    b"\xff",
)


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        words = list(re.finditer(rb"[^\s,;]+", data)) or [re.match(b"", data)]
        word, other, kind = (
            rng.choice(words[: rng.choice([12, None])]),
            rng.choice(words),
            rng.random(),
        )
        if kind < 0.1:
            data = data[: rng.randrange(len(data) + 1)]
        elif kind < 0.3:
            at = rng.randrange(len(data) + 1)
            data = data[:at] + rng.randbytes(2)[: len(data) - at] + data[at + 2 :]
        else:
            data = data[: word.start()] + rng.choice([*WORDS, other[0]]) + data[word.end() :]
    return data


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)
    field = np.linspace(3400, 3500, 30)
    line = np.exp(-(((field - 3450) / 12) ** 2))
    keys = {"XNAM": "'Field'", "XUNI": "'G'", "MWFQ": 9.7e9, "uneven": "X"}
    write_bes3t(tmp_path / "line.DSC", field, [line * (1 + 1j)] * 2, **keys)
    np.savetxt(tmp_path / "line.csv", np.c_[field, line], "%.4g", ",", header="B (G),echo")
    rows = "".join(f"{t}e-6\t{1 - 0.5**t}\t{1 + 0.5**t}\t0.01\t0.01\n" for t in range(1, 9))
    (tmp_path / "new.dat").write_text(QUDI.format(True) + rows)
    return tmp_path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name",
    [
        "echo.DSC",
        "echo.DTA",
        "echo.dat",
        "new.dat",
        "wide.csv",
        "line.DSC",
        "line.DTA",
        "line.XGF",
        "line.csv",
    ],
)
def test_damage(folder, name):
    path, rng = folder / name, random.Random(name)
    whole, read = path.read_bytes(), 0
    for _ in range(ROUNDS):
        path.write_bytes(damaged(whole, rng))
        with suppress(pc.InputError):
            if name.startswith("line"):
                line = pc.load_lineshape(folder / name.replace("XGF", "DSC"))
                values = line.intensity
            else:
                pulses = None if name == "wide.csv" else 1
                decays = pc.load_decays(path, pulses=pulses, time_axis="tau")
                scales = estimate_scales(decays) if read < ROUNDS / 10 else None
                values = (scales.applied(decays) if scales else decays).coherence
            assert np.isfinite(values).all()
            read += 1
    assert read < ROUNDS
