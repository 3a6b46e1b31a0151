"""How often the fits find a simulated line, and how often they invent one: see docs/noise.md.

python benchmarks/peak_finding.py [--sets N]
"""

import argparse
import logging
from collections.abc import Callable

import numpy as np
from simulated_lines import Line, spectrum, sweeps

import pulsecraft as pc

FITS = [
    *((pc.fit_decays, sweeps, kind) for kind in ("dip", "narrow", "harmonics", "revivals")),
    *((pc.fit_spectrum, spectrum, kind) for kind in ("log", "linear", "periodogram")),
]


def is_close(peak: pc.FittedPeak, line: Line) -> bool:
    return abs(peak.frequency / line.frequency - 1) < 0.01 and abs(peak.rms / line.rms - 1) < 0.1


def with_one_line(fit: Callable, simulate: Callable, kind: str, sets: int) -> str:
    close, misses = 0, []
    for seed in range(sets):
        data, (line,) = simulate(seed, kind)
        if len(peaks := fit(data).peaks) == 1:
            (peak,) = peaks
            close += is_close(peak, line)
            errors = peak.frequency_error, peak.width_error, peak.rms_error
            misses.append(np.subtract((peak.frequency, peak.width, peak.rms), line) / errors)
    covered = (np.abs(misses) < 2).sum(axis=0)
    return (
        f"one peak in {len(misses)}, within 1% and 10% in {close}; "
        f"frequency, width and rms within two standard errors in {covered}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=40, metavar="N")
    sets = parser.parse_args().sets
    logging.getLogger("pulsecraft").setLevel(logging.ERROR)
    for fit, simulate, kind in FITS:
        print(f"{kind}, {sets} sets: {with_one_line(fit, simulate, kind, sets)}")
        invented = sum(bool(fit(simulate(seed, kind, 0)[0]).peaks) for seed in range(sets))
        print(f"  with no line, a peak in {invented}", flush=True)


if __name__ == "__main__":
    main()
