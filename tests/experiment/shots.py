"""Small experiments in whole samples, and their samples written out the plain way."""

import numpy as np
from hypothesis import strategies as st

import pulsecraft as pc

RATE = 1.6e9


def samples(count):
    return count / RATE


def experiment(sequence, pulses=None, hardware=None, **fields):
    """Bare numbers in `sequence` are delays in samples."""

    def element(item):
        if isinstance(item, dict):
            return item | {"sequence": list(map(element, item["sequence"]))}
        return item if isinstance(item, str) else samples(item)

    return pc.Experiment(
        rabi_frequency="10 MHz",
        hardware=pc.Profile(**{"sample_rate": RATE, "dac_bits": 14} | (hardware or {})),
        sequence=list(map(element, sequence)),
        pulses=pulses or {"a": {"duration": samples(10)}},
        **fields,
    )


def repeat(count, *sequence):
    return {"repeat": count, "sequence": list(sequence)}


def sweep(start, step, points):
    return {"start": samples(start), "step": samples(step), "points": points}


def trains(names, longest=70):
    """Nested repeats of these names and of delays."""
    leaves = st.sampled_from(names) | st.integers(0, longest)

    def repeats(items):
        return st.builds(lambda n, body: repeat(n, *body), st.integers(0, 9), lists(items))

    def lists(items):
        return st.lists(items, min_size=1, max_size=3)

    return lists(leaves | repeats(leaves | repeats(leaves)))


def driven(sequence, lengths):
    """Whether the drive is on at each sample, for pulses of these lengths."""
    parts = [np.zeros(0, bool)]
    for item in sequence:
        if isinstance(item, dict):
            parts.append(np.tile(driven(item["sequence"], lengths), item["repeat"]))
        elif item != "detect":
            parts.append(np.full(lengths.get(item, item), item in lengths))
    return np.concatenate(parts)
