"""An MkDocs hook that fills reference.md with a mkdocstrings entry for each public name."""

import inspect
import json
from pathlib import Path
from typing import Any

import pulsecraft as pc

MARKER = "<!-- every public name -->"
PINNED = Path(__file__).parents[1] / "tests" / "public_api.txt"
# The heading for the names of each subpackage, in order. Any other subpackage follows, by its name.
TOPICS = {
    "job": "Jobs and designs",
    "optimize": "Jobs and designs",
    "experiment": "Experiments",
    "sequence": "Pulses, sequences and targets",
    "noise": "Noise",
    "fitting": "Noise fits",
    "hardware": "Hardware",
    "dynamics": "Simulation",
    "scoring": "Scores and results",
    "baselines": "Scores and results",
    "validate": "Cross-check",
    "io": "Files",
    "report": "Plots and tables",
    "base": "Errors",
}


def on_page_markdown(markdown: str, **_context: Any) -> str:
    return markdown.replace(MARKER, reference()) if MARKER in markdown else markdown


def reference() -> str:
    entries: dict[str, list[str]] = {topic: [] for topic in TOPICS.values()}
    for name in sorted(pc.__all__, key=str.lower):
        package = getattr(pc, name).__module__.split(".")[1]
        entries.setdefault(TOPICS.get(package, package.capitalize()), []).append(entry(name))
    return "\n".join(f"## {topic}\n\n" + "\n".join(each) for topic, each in entries.items() if each)


def entry(name: str) -> str:
    options = {"members": methods(name) or False}
    return f"::: pulsecraft.{name}\n    options: {json.dumps(options)}\n"


def methods(name: str) -> list[str]:
    """The promised methods and properties of a class. Its own docstring describes its fields."""
    lines = PINNED.read_text(encoding="utf-8").splitlines()
    paths = (line.partition("(")[0].partition(".") for line in lines)
    keys = [key for owner, _, key in paths if owner == name and key[:1].isalpha()]
    found = {key: inspect.getattr_static(getattr(pc, name), key, None) for key in keys}
    return [
        key
        for key, member in found.items()
        if hasattr(member, "__get__") and not inspect.ismemberdescriptor(member)
    ]
