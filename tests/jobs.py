"""Jobs for tests: the examples, with changes."""

from pathlib import Path

import pulsecraft as pc

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"


def example(name_of_file="hadamard", hardware=None, **changes):
    job = pc.load_job(EXAMPLES / f"{name_of_file}.toml")
    return job.replace(hardware=job.hardware.replace(**hardware or {}), **changes)


def write_job(folder, *edits, starts=2, name="hadamard"):
    """An example's file with (old, new) edits, and few starts."""
    text = (EXAMPLES / f"{name}.toml").read_text()
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    path = folder / "job.toml"
    path.write_text(f"{text}\n[search]\nstarts = {starts}\n", encoding="utf-8")
    return str(path)
