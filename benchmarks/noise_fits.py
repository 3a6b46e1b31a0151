"""Accuracy and speed of the noise fits: the figures in docs/noise.md.

    python benchmarks/noise_fits.py [--data FOLDER]

FOLDER holds the measured decays. A set that is absent is skipped.

dnplab-echo-decay/2D_ESE.DSC and 2D_ESE.DTA
    From data/bes3t/ in https://github.com/DNPLab/DNPLab, commit b218902 (MIT).
fwdd/example_XY8data_normtotpi1.json
    From data/ in https://github.com/nonohuff/FWDD, commit 665bb397 (MIT; Biswas et al., 2025).
mobile-spin-qubit/data_high.json and data_low.json
    From code/processed_data/fig21_22 in https://github.com/jaq-lab/mobile-qubit-protection
    (MIT; Krzywda et al., 2026).
"""

import argparse
import json
import logging
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pulsecraft as pc
from pulsecraft.fitting.cpmg import cpmg_coherence, gaussian_exponent
from pulsecraft.io.tables.table import read_table

EXAMPLES = Path(__file__).parents[1] / "examples"
MEASURED = Path(__file__).parents[2] / "shared" / "data"
SHUTTLED = {
    "high": {0: "ramsey_results", 1: "echo_results", 3: "cpmg5_results_list"},
    "low": {0: "ramsey", 1: "echo"},
}


def spectra(folder: Path) -> None:
    for decades, states in ((2, 4), (4, 8), (6, 8)):
        fit = pc.fit_spectrum(lambda f: 1 / f, (1, 10**decades), states=states)
        print(f"1/f, {decades} decades, {states} states: {fit.max_relative_miss:.2%}")
    frequency = np.arange(10**6, dtype=float)
    density = (1e5 / np.maximum(frequency, 1) + 1) * np.random.default_rng(0).exponential(1, 10**6)
    density[[50, 150, 250]] = 1e7
    raw = folder / "periodogram.csv"
    np.savetxt(raw, np.c_[frequency, density], "%.9g", ",")
    for file in (EXAMPLES / "spectrum.csv", raw):
        start = time.perf_counter()
        command = ["fit-noise", str(file), "-o", str(folder / "noise.toml")]
        subprocess.run(
            [sys.executable, "-m", "pulsecraft", *command], check=True, capture_output=True
        )
        print(f"fit-noise {file.name}: {time.perf_counter() - start:.1f} s")
    at = np.geomspace(1e3, 1e6, 100)
    error = pc.load_noise(folder / "noise.toml").spectrum(at) / (1e5 / at + 1) - 1
    print(f"  against the truth above 1 kHz: mean {error.mean():+.2%}, most {abs(error).max():.1%}")
    start = time.perf_counter()
    read_table(raw)
    print(f"reading 10^6 rows: {time.perf_counter() - start:.2f} s")


def simulated() -> Iterator[tuple[str, pc.Decays]]:
    paper, rates = pc.paper_noise(epsilon=3e-3), np.geomspace(1e2, 1e8, 19)
    models = {
        "paper": lambda t, n: cpmg_coherence(paper, t, n, 0, 3e4),
        "Gaussian 1/f": lambda t, n: np.exp(-1e8 * gaussian_exponent(rates, t, n).sum(axis=1)),
    }
    counts, trial = [0, 1, 2, 4, 8, 16, 32], np.geomspace(1e-7, 1e-2, 300)
    for name, model in models.items():
        ends = [trial[np.argmax(model(trial, np.full(300, n)) < 0.08)] for n in counts]
        times, pulses = np.outer(ends, np.linspace(0.05, 1, 20)).ravel(), np.repeat(counts, 20)
        scatter = np.random.default_rng(0).normal(0, 0.01, len(times))
        yield name, pc.Decays(times, pulses, model(times, pulses) + scatter, normalised=True)


def spin_ensemble(file: Path) -> pc.Decays:
    record = json.loads(file.read_text())
    pulses = np.repeat(record["N_pi"], [len(curve) for curve in record["C_t"]])
    times, signal = np.concatenate(record["time_points"]), np.concatenate(record["C_t"])
    return pc.Decays(1e-9 * times, pulses, signal, pulse_length="24 ns")


def shuttled(folder: Path, field: str) -> Iterator[pc.Decays]:
    """The curves of each distance, normalised by the amplitude and floor that the authors fit."""
    lists = json.loads((folder / f"data_{field}.json").read_text())
    curves = {n: {r["cv_stop"]: r for r in lists[key]} for n, key in SHUTTLED[field].items()}
    for stop in sorted(set.intersection(*map(set, curves.values()))):
        rows = []
        for count, records in curves.items():
            record = records[stop]
            height, floor = record["Amplitude"], sum(record["fit_params"][3:])  # none at low field
            points = zip(record["x_data"], record["amplitudes"], strict=True)
            rows += [(1e-9 * t, count, (y - floor) / height) for t, y in points]
        yield pc.Decays(*np.transpose(rows), normalised=True)


def leave_each_out(name: str, sets: list[pc.Decays]) -> None:
    """For each pulse count, its rms miss when fitted and when predicted: the median over `sets`."""
    start = time.perf_counter()
    whole = [pc.fit_decays(decays) for decays in sets]
    print(f"{name}: {len(sets)} set(s), {(time.perf_counter() - start) / len(sets):.1f} s a fit")
    for count in sets[0].pulse_counts:
        fitted = np.median([fit.rms_misses[count] for fit in whole])
        left = [pc.fit_decays(decays, leave_out=count).rms_misses[count] for decays in sets]
        predicted = f"predicted {np.median(left):.3f}, at worst {max(left):.3f}"
        print(f"  {count:3} pulses: fitted {fitted:.3f}, {predicted}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--data", type=Path, metavar="FOLDER", default=MEASURED)
    data = parser.parse_args().data
    logging.getLogger("pulsecraft").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        spectra(Path(folder))
    for name, decays in simulated():
        leave_each_out(name, [decays])
    if (file := data / "fwdd" / "example_XY8data_normtotpi1.json").exists():
        leave_each_out("spin ensemble", [spin_ensemble(file)])
    else:
        print(f"skipped: no {file}")
    if (place := data / "mobile-spin-qubit").exists():
        for field in SHUTTLED:
            leave_each_out(f"shuttled, {field} field", list(shuttled(place, field)))
    else:
        print(f"skipped: no {place}")
    if (file := data / "dnplab-echo-decay" / "2D_ESE.DSC").exists():
        decays = pc.load_decays(file, pulses=1, time_axis="tau")
        whole, smooth = (pc.fit_decays(decays, peaks=most).rms_misses[1] for most in (None, 0))
        print(f"Bruker echo decay: fitted {whole:.3f}; {smooth:.3f} with no peaks")
    else:
        print(f"skipped: no {file}")


if __name__ == "__main__":
    main()
