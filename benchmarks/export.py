"""Processor time and peak memory of exporting a long waveform, and of loading it.

Usage: python benchmarks/export.py [--samples N] [FORMAT ...]

Each figure comes from a fresh process. Its memory includes Python and the waveform itself.
"""

import argparse
import logging
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import pulsecraft as pc

BINARY = ("keysight-bin", "keysight-iq", "tektronix-wfmx", "rs-wv", "sigmf")


def measured(work: Callable[[], object]) -> str:
    logging.disable(logging.WARNING)
    start = time.process_time()
    work()
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"{seconds:5.1f} s {peak / (1e6 if sys.platform == 'darwin' else 1e6 / 1024):5.0f} MB"


def export(path: Path, name: str, count: int) -> str:
    """The hardest case: random samples, off the DAC's codes, with a gate marker and Q negated."""
    waveform = pc.Waveform(
        np.random.default_rng(0).uniform(-0.7, 0.7, 2 * count).view(complex), 1e9
    )
    hardware = pc.Profile(dac_bits=14, conjugate=True, amplifier={"gate_lead": "200 ns"})
    return measured(lambda: pc.export(waveform, path, name, profile=hardware))


def load(path: Path, name: str, _count: int) -> str:
    return measured(lambda: pc.load_waveform(path, format=name, sample_rate=1e9))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", default=BINARY)
    parser.add_argument("--samples", type=float, default=1e7)
    options = parser.parse_args()
    print(f"{'format':16}{'export':>16}{'load':>18}")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name in options.formats:
            with tempfile.TemporaryDirectory() as folder:
                arguments = (Path(folder, "p"), name, int(options.samples))
                print(f"{name:16}{pool.apply(export, arguments)}  {pool.apply(load, arguments)}")


if __name__ == "__main__":
    main()
