"""Designs made from standard sequences, which is quicker than a search."""

from pathlib import Path

import pulsecraft as pc

MEMORY = pc.load_job(Path(__file__).parents[2] / "examples" / "memory.toml")


def best_standard(job, **details):
    best, *others = pc.compare(job)
    return pc.Design(job, best.waveform, best.score, baselines=tuple(others), **details)


def by_hand(job, samples):
    waveform = pc.Waveform(samples, job.hardware.rate)
    return pc.Design(job, waveform, pc.check(waveform, job))
